"""Heuristics that find allocations without the master LP. No bound rests on them."""
