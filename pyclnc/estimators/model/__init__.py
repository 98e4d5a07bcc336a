"""The trial as arrays, the families, the weights and the types' totals."""
