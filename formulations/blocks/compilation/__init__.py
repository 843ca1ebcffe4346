"""Kernels: functions that run as plain Python until compiling them with Numba saves time."""
