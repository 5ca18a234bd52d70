"""Measurements in colour, and real ones: what `run` and `restore` have in common."""
