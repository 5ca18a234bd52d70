"""Transforms made of code that was not written for benchkit."""
