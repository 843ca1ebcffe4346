"""Pricing where a user may hold any set of RBs.

The numbered rules in the comments are those of docs/mathematics.md, "Dominance rules".

Read the modules in this order.

1. `problem.py` holds the data of one pricing problem, and tests whether one set is a bundle.
2. `counts.py` lists the RBs worth considering, and goes through the counts k of RBs.
3. `lagrangian.py` bounds the price of all sets of k RBs, and discards RBs by that bound.
4. `enumeration.py` searches the sets that are left, depth first.
5. `halves.py` replaces steps 3 and 4 where the prices are nearly proportional to the net rates.
"""
