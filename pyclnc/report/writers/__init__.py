"""A file for each format. Each turns blocks of plain text into its markup, and escapes them."""
