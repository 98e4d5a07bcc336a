"""From options and a table to a trial, with an account of every row."""
