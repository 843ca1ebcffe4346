"""Dinkelbach's method for a max-min objective, with a MILP for each step.

`step.py` states the MILP of one step, `search.py` solves it and keeps the best value and bound, and
`loop.py` chooses the targets.
"""
