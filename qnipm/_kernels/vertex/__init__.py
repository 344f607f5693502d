"""Kernels of crossover: a sparse LU factorization that grows, and the pushes that take a point to a vertex."""
