"""Solvers whose unknowns are the coefficients."""
