"""Pricing where a user may hold any set of RBs. The rules are those of docs/mathematics.md.

Read the modules in this order.

1. `problem.py` holds one call's data, and tries a single set.
2. `counts.py` lists the RBs worth considering, and goes through the counts k of RBs.
3. `lagrangian.py` bounds the price of all sets of k RBs, and discards RBs by that bound.
4. `enumeration.py` searches the sets that are left, depth first.
5. `halves.py` takes over where prices are in proportion to net rates.
"""
