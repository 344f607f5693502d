"""Solvers of the KKT system, the second seam."""
