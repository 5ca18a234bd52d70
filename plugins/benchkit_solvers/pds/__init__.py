"""Primal-dual splitting for the analysis problem."""
