"""Scenarios, their limits, simulation studies and planning: callers of the estimators."""
