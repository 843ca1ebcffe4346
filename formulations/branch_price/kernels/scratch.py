"""The names of the rows of `Cell.ints` and `Cell.floats`.

Pricing is called millions of times, and allocating an array would often take longer than the call
itself. So a `Cell` has two matrices whose rows serve as working arrays. Each row has one use.
Passing a separate array for each use would slow down every call of a kernel.
"""

# Rows of `Cell.ints`.
(
    # The arrays of a `PricingProblem`, which explains them.
    CANDIDATE_RANKS,
    DOMINATOR_COUNTS,
    SHORTLIST,
    TRIAL_SET,
    BEST_RANKS,
    BEST_LEVELS,
    # The ranks of a user's best RBs, in `sets/counts.py`.
    TOP_RANKS,
    # The depth-first searches of `sets/enumeration.py`, which explain them.
    CHOSEN_SLOTS,
    IS_CHOSEN,
    DOMINATOR_SLOTS,
    # 1 for each member of the set that `try_candidates` is sorting. All entries are 0 between calls
    # of that function.
    IS_MEMBER,
    # A set of RBs whose powers are being chosen: its ranks, its levels, and for each level the
    # number of its RBs that are above that level.
    SET_RANKS,
    SET_LEVELS,
    RAISED_COUNTS,
) = range(14)
INT_ROWS = RAISED_COUNTS + 1

# Rows of `Cell.floats`.
(
    # The arrays of a `PricingProblem`, which explains them.
    CANDIDATE_PRICES,
    NET_RATES,
    REDUCED_PRICES,
    PROGRESS,
    # Entry k is the price of the k cheapest candidates, in `sets/counts.py`.
    CHEAPEST_SUMS,
    # The depth-first searches of `sets/enumeration.py`, which explain them.
    PRICE_SO_FAR,
    NET_RATE_SO_FAR,
    REDUCED_FROM_SLOT,
    LOWEST_PRICE_FROM_SLOT,
    HIGHEST_NET_FROM_SLOT,
    SKIPPED_PRICE,
    # A contiguous run's rate at each level, in `runs.py`.
    RUN_RATES,
    # Each RB's net rate, in `filled_runs.py`.
    RB_NET_RATES,
) = range(13)
FLOAT_ROWS = RB_NET_RATES + 1
