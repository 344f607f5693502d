"""Sparse symmetric factorization: orderings, our own LDL', and CHOLMOD."""
