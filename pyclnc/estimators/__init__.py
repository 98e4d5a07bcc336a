"""The statistics, on arrays: a file per method, the families and the weights."""
