"""Datasets for learned allocators: optimal labels go out as arrays, and answers come back in."""
