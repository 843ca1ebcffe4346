"""Checks a proof that a sum rate or a global EE does not reach a target E.

Both objectives are Σ w·R / (D₀ + d·P), where P is the power of all users and (D₀, d) is
`Instance.denominator`. A leaf of the certificate gives each RB a price π. Under a shared budget
P_tot, it may also give each watt a price μ, and list cuts Σ ⌊p/u + α⌋ ≤ H, each with a price γ.

A *bundle* of a user is a set of RBs with powers that keeps the user's own budget and floor, and
obeys the branches above the leaf. It uses no level whose rate is 0 or, with continuous power, no RB
whose gain is 0. It may be empty only if the user has no floor. With the *watt cost* θ = E·d + μ,

    profit = w·R − θ·P − Σ π − Σ γ·⌊p/u + α⌋,    summed over its RBs and the cuts.

An allocation with a positive value gives each user a bundle. Together those bundles use no more of
any resource than its supply, so

    Σ w·R − E·d·P ≤ Σ (each user's largest profit) + Σ π + μ·P_tot + Σ γ·H.

If the right side is less than E·D₀, no allocation reaches E. For E = 0 the right side may also
equal 0, which shows that no allocation has a value above 0. The rule of contiguous RBs is ignored,
which is safe because that rule could only lower the profits. See docs/mathematics.md, "Sums".

`exact` checks the inequality in exact arithmetic, with `exact_water` for continuous power. `fast`
checks it in floating point, with `rows`, `relaxation`, `flips` and `water`. Neither verifier uses
any code of a solver.
"""
