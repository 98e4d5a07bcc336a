"""From files, columns, formulas and options to a trial."""
