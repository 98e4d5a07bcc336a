"""From a file or table to a `Trial` of arrays, accounting for every row."""
