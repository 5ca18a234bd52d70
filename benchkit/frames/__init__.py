"""The parts that transforms are built from, and their kernels."""
