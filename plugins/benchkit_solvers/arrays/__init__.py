"""Arithmetic on whole images and coefficient arrays."""
