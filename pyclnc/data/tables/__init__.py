"""Files, frames and long tables, read into columns."""
