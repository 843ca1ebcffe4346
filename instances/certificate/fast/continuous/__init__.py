"""The fast verifier's cheapest bundles with continuous power.

Rates are concave in the power. So a set of RBs is a bundle exactly if Σ nⱼ(σ) ≥ N(σ) at every σ,
and the cheapest set that passes this test at a few values of σ gives a lower bound on cₘ.

A set that is not a bundle fails the test at its *own* σ: the power multiplier of the water-filling
at which the set's rate minus its required rate is highest. Adding that σ to the test rules the set
out. See docs/mathematics.md, "Continuous power".
"""
