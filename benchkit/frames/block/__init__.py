"""Block transforms and their kernels."""
