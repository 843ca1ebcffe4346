"""`branch-price` for a sum of rates or a global EE.

`market` turns prices into a bound, `adjustment` and `relaxation` find good prices, and `tree`
branches where the best prices leave a gap. `search` runs them in turn.
"""
