"""Lattice transforms and their kernels."""
