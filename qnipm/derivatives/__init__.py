"""Gradients of a solution with respect to the data."""
