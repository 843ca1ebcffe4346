"""The fast verifier for a max-min objective, in NumPy and floating point.

It keeps a *bracket* around each cₘ, the price of a user's cheapest bundle: a lower bound, and the
price of some bundle as an upper bound. It narrows the brackets until the lower bounds prove
Σ cₘ > Σ πⱼ, or the upper bounds disprove it. Only the lower bounds can make it accept a
certificate. The last part of this text says why rounding cannot make them too high.

    `check.py`       compares the brackets with Σ πⱼ at every leaf.
    `demand.py`      says what a bundle must achieve, and defines the scaled units of all files.
    `levels.py`      computes the rates and net rates for users with power levels.
    `knapsack.py`    narrows the brackets, with the help of the next five files.
    `lagrangian.py`  gives a lower bound for each number of RBs.
    `flips.py`       is a quick search, which is exact unless a budget or a floor is active.
    `beam.py`        is a slower search, which also chooses the levels.
    `any_count.py`   searches all numbers of RBs at once, for a user whose budget is active.
    `dominance.py`   has the dominance rules of these searches.
    `runs.py`        replaces `knapsack.py` if RBs must be contiguous.
    `continuous/`    replaces `levels.py`, `beam.py` and `runs.py` if power is continuous.

To keep NumPy's arrays long, most functions solve T problems at once. A shape such as (T, n) has one
row for each problem and one column for each RB. Unless a function says otherwise, a user's RBs are
sorted from its best RB to its worst.

Rounding. The sizes of the safety margins are in `instances/tolerances.py`.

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
2. If a set fails a test, another set may be ruled out untested only if the failed set is at least
   as good. In particular, the failure of a set in the margin says nothing about better sets.
3. No step takes away the slack of a true bundle. A value is clipped only above what a bundle needs,
   and two values are treated as equal only if they differ by less than the slack.

The rounding error of a sum of prices is a tiny fraction of that sum, and PRICE_MARGIN covers it.
See also docs/mathematics.md, "Rounding".
"""
