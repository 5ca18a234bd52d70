"""Wiener shrinkage, with variances taken from shifted copies of the image."""
