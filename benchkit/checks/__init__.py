"""Conformance checks of transforms, boundaries, degradations and solvers."""
