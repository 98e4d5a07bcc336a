"""A column's codes, labels and missing values, and how it is read for its role."""
