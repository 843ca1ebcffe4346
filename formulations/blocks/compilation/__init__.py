"""Kernels that run as plain Python until it pays to compile them with Numba."""
