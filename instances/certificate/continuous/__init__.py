"""The path by which `sums/` imports the exact logarithms."""
