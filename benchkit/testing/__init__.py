"""Conformance checks and the pytest plugin."""
