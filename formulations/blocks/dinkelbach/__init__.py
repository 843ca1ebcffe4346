"""Dinkelbach's method, with a MILP for each step."""
