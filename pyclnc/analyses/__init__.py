"""One trial solved and screened, and a file for each later question."""
