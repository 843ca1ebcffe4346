"""Checks a proof that a sum of rates, or a global EE, does not reach a target E.

A leaf gives each RB a price π. Under a shared budget it may give each watt a price μ, and each of
some cuts a price γ. A *bundle* of a user is a set of RBs with powers that keeps to the user's own
budget and floor, and to the branches above the leaf. It holds no RB that gives it no rate, and is
empty only if the user has no floor. With `fixed` and `per_watt` from `Instance.denominator`, its

    profit = w·R − (E·per_watt + μ)·P − Σ π − Σ γ·(what it uses of the cut).

An allocation that is worth anything gives each user a bundle. Together they use no more of
anything than there is, so

    Σ w·R − E·per_watt·Σ P ≤ Σ (each user's largest profit) + Σ π + μ·total + Σ γ·room.

If the right side is less than E·fixed, no allocation reaches E. For E = 0 it may also be equal,
which shows that none is worth more than 0. The rule of contiguous RBs is ignored: it could only
lower the profits.

`exact` checks this in whole numbers, with `exact_water` for continuous power. The other files
belong to `fast`.
"""
