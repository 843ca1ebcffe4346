"""Datasets for learned allocators: writing optimal labels as arrays, and scoring answers."""
