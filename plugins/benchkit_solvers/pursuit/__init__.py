"""Sparse approximation in a redundant frame."""
