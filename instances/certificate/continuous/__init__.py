"""The cheapest bundles with continuous power. Only `exact` belongs to the exact verifier.

A set of RBs is a bundle exactly when, at every slope, its nets add up to the needed net. So any
slopes give a lower bound on a price. A set that is no bundle fails at one slope that is easy to
find, its *own* slope, and adding that slope rules the set out.
"""
