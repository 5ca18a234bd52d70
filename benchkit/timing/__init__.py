"""Timing transforms through pytest-benchmark."""
