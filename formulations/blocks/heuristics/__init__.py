"""Quick allocations, which the methods start from or finish with."""
