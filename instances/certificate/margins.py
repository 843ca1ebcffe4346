"""Every allowance that the fast verifier makes for rounding, and why they are enough.

Call a bundle *true* if the checker accepts it at the certificate's target. The verifier lowers the
target and the floors and raises the budgets, so a true bundle meets each inequality with room to
spare: more than rounding takes from a sum of J terms, in whatever order they are added. Three rules
then make rounding work only against a certificate.

1. A comparison may rule out a set only if it would also rule out that set with slightly better
   rates. Sets in the margin are not true bundles, and may be judged either way.
2. Nothing is concluded about one set from the verdict on another, unless the other is at least as
   good. In particular, a set in the margin that fails says nothing about better sets.
3. No step takes away a true bundle's room. Whatever is clipped is clipped above what is needed, and
   whatever is merged differs by less than the room.

Errors in sums of prices are relative to the prices, and PRICE_MARGIN covers them.
"""

from ..inputs.limits import MAX_RBS

TARGET_MARGIN = 1e-9  # the share by which the target is lowered
PRICE_MARGIN = 1e-9  # the share by which Σ cₘ must exceed Σ πⱼ
# The share by which bounds are raised, so that one which ties with a bundle's price ends a search.
TIE = 1e-11
# What a rate or a surplus is clipped at, where a bundle needs at most 1.
ENOUGH = 1 + 1e-6
# Loads that agree in all but their last bits count as equal. Each RB of a search can add this
# error, as a share, to a partial bundle's load.
IGNORED_BITS = 5
_MERGING = 2.0 ** (IGNORED_BITS - 52)
_FOR_EACH_RB = 1e-13  # some 900 times what one addition can be off by


def sum_margin(rbs: int) -> float:
    """The share by which budgets are raised and floors lowered."""
    return _FOR_EACH_RB * (rbs + 1)


assert 10 * _MERGING < _FOR_EACH_RB
assert MAX_RBS * _MERGING < TARGET_MARGIN
assert 100 * max(TARGET_MARGIN, sum_margin(MAX_RBS)) < 2 * (ENOUGH - 1)
assert 10 * TIE < PRICE_MARGIN
