"""The fast verifier for a max-min objective, in NumPy and floating point.

It keeps a *bracket* around each cₘ, the price of a user's cheapest bundle: a lower bound, and the
price of some bundle as an upper bound. It narrows the brackets until the lower bounds prove
Σ cₘ > Σ πⱼ, or the upper bounds disprove it. Only the lower bounds can make it accept a
certificate, and `../margins.py` says why rounding cannot make them too high.

    `check.py`       compares the brackets with Σ πⱼ at every leaf.
    `demand.py`      says what a bundle must achieve, and defines the scaled units of all files.
    `levels.py`      adds what is special to power levels.
    `knapsack.py`    narrows the brackets, with the help of the next five files.
    `lagrangian.py`  gives a lower bound for each number of RBs.
    `flips.py`       is a quick search, which is exact unless a budget or a floor is active.
    `beam.py`        is a slower search, which also chooses the levels.
    `any_count.py`   searches all numbers of RBs at once, for a user whose budget is active.
    `dominance.py`   has the dominance rules of these searches.
    `runs.py`        replaces `knapsack.py` if RBs must be contiguous.
    `continuous/`    has the counterparts of `levels.py`, `beam.py` and `runs.py` for any power.

To keep NumPy's arrays long, most functions solve T problems at once. A shape such as (T, n) has one
row for each problem and one column for each RB. Unless a function says otherwise, a user's RBs are
sorted from its best RB to its worst.
"""
