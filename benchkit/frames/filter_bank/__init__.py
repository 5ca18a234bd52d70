"""Transforms given by two-dimensional filters or atoms."""
