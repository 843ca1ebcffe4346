"""The margins by which the fast verifier allows for rounding, and why they are enough.

Call a bundle *true* if the checker accepts it and finds that it reaches the certificate's target.
A verifier is sound if its lower bound on cₘ never exceeds the price of a true bundle.

The fast verifier lowers the target and the floors a little, and raises the budgets a little. A true
bundle therefore meets each inequality with some *slack*. The slack is larger than the rounding
error of a sum of J terms, in whatever order they are added. A set that meets the relaxed
inequalities without being a true bundle is said to lie *in the margin*.

All code of the fast verifier keeps three rules, so that rounding can only work against a
certificate.

1. A comparison may rule out a set only if it would also rule out that set with slightly higher
   rates. So no true bundle is ruled out. A set in the margin may be judged either way.
2. If a set fails a test, another set may be ruled out untested only if the first set is at least as
   good. In particular, a set in the margin that fails says nothing about better sets.
3. No step takes away the slack of a true bundle. A value is clipped only above what a bundle needs,
   and two values are treated as equal only if they differ by less than the slack.

The rounding error of a sum of prices is a tiny fraction of that sum, and PRICE_MARGIN covers it.
See also docs/mathematics.md, "Rounding".
"""

from ..inputs.limits import MAX_RBS

TARGET_MARGIN = 1e-9  # the fraction by which the target is lowered
PRICE_MARGIN = 1e-9  # the fraction by which Σ cₘ must exceed Σ πⱼ
# The fraction by which lower bounds on prices are raised. A bound that equals the price of a known
# bundle then ends the search, even if rounding had left the bound slightly lower.
TIE = 1e-11
# Rates and surpluses are scaled so that a bundle needs at most 1, and are clipped at this value.
ENOUGH = 1 + 1e-6
# Two powers count as equal if they differ only in this many last bits.
IGNORED_BITS = 5
# The relative error that this can add to the power of a partial bundle, at each RB of a search.
_MERGING = 2.0 ** (IGNORED_BITS - 52)
# What each RB adds to `sum_margin`. It is about 900 times the relative error of one addition.
_FOR_EACH_RB = 1e-13


def sum_margin(rbs: int) -> float:
    """The fraction by which budgets are raised and floors lowered, for this number of RBs."""
    return _FOR_EACH_RB * (rbs + 1)


# Treating nearly equal powers as equal must not use up the slack in the budget or in the target.
assert 10 * _MERGING < _FOR_EACH_RB
assert MAX_RBS * _MERGING < TARGET_MARGIN
# A clipped rate must still exceed what a bundle needs by much more than the margins.
assert 100 * max(TARGET_MARGIN, sum_margin(MAX_RBS)) < 2 * (ENOUGH - 1)
# Bounds that were raised by TIE must not be able to cover the margin on prices.
assert 10 * TIE < PRICE_MARGIN
