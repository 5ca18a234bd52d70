"""The digests that decide whether a stored result is reused."""
