"""The compiled pricing for a sum, which finds each user's most profitable bundle.

`task` states the problem of one user, and `pricing` solves it for all users in two steps:
`relaxation` bounds the profit by Lagrange multipliers, and `flips` closes the gap that is left.
`bundles` evaluates single bundles for both steps. See docs/mathematics.md, "Sums".
"""
