"""Allocations as mixed-integer programs: the rows that they share, and the calls to a solver."""
