"""Typed Cython kernels: the hot work, with no policy."""
