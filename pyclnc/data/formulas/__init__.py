"""Covariates, from what an option asks for to a design."""
