"""The results folder. It knows nothing of running."""
