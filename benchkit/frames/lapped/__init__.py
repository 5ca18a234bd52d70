"""Lapped transforms and their kernels."""
