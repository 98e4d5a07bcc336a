"""Checks of pyclnc against R, the paper and public trials; and its benchmarks."""
