"""The report as one HTML page, for a journal's results section."""
