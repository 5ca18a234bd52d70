"""A frame's bands, noise gains and lowpass."""
