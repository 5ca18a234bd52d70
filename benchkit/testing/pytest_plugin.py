"""Fixtures for a plugin's own tests."""
