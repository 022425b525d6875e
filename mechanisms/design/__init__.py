"""The optimisation behind the mechanisms."""
