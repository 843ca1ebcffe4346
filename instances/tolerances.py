"""The tolerances on which a value, a bound or a proof rests, and the order that they must keep.

The checker, the verifier and the solvers add up the same numbers in different orders, so their sums
differ in the last bits. So the verifier allows for the checker's rounding, and the solvers allow
for the verifier's margins. All these allowances together must fit into the gap that counts as
optimal. See docs/mathematics.md, "Rounding".

Every number here is relative. Each group ends with the inequalities that it needs. A threshold that
affects only the speed or a heuristic's choice is defined beside its code instead.
"""

from .inputs.limits import MAX_RBS

# ---- The checker, which defines what is valid and what is optimal

# An allocation is optimal if a proven bound is within this fraction of its value.
OPTIMALITY_TOLERANCE = 1e-6
# A bound may lie this fraction below a checked value before the bound counts as false.
BOUND_TOLERANCE = 1e-9
# With levels, a budget may be exceeded by this fraction. Three levels of 0.1 W must fit a budget of
# 0.3 W, although their floating-point sum exceeds it.
BUDGET_TOLERANCE = 1e-9
# With levels, a rate within this fraction below its floor still meets the floor.
FLOOR_TOLERANCE = 1e-9
# The floor's tolerance with continuous power. It is smaller, because the checker first repairs such
# powers. It covers only the rounding error in the rate of a user that needs its whole budget to
# meet its floor.
CONTINUOUS_FLOOR_TOLERANCE = 1e-11
# A power in watts within this fraction of a level counts as that level.
LEVEL_TOLERANCE = 1e-6
# A power below this fraction of its user's budget is *dust*. When the checker repairs continuous
# powers, it drops dust that is negative, or that lies on another user's RB.
DUST = 1e-9
# The checker replaces the continuous powers on a contiguous run by their mean, if they agree within
# this fraction.
SAME_POWER = 1e-6
# To meet a budget or a floor, the checker scales a user's continuous powers up or down by at most
# this fraction.
MOST_SCALING = 1e-5

_FLOAT32_ERROR = 2.0**-24
assert BOUND_TOLERANCE < OPTIMALITY_TOLERANCE
# An allocation that was saved as float32 must be read as the same allocation.
assert min(LEVEL_TOLERANCE, SAME_POWER, MOST_SCALING) > 2 * _FLOAT32_ERROR


# ---- The fast verifiers. `certificate/fast/__init__.py` says why these margins are enough

# The verifier lowers a certificate's target by this fraction.
TARGET_MARGIN = 1e-9
# The verifier demands that Σ cₘ exceeds Σ πⱼ by this fraction.
PRICE_MARGIN = 1e-9
# The verifier raises its lower bounds on prices by this fraction. A bound that equals the price of
# a known bundle then ends the search, even if rounding had left the bound slightly lower.
PRICE_TIE = 1e-11
# The verifier scales rates so that a bundle needs at most 1, and clips them at this value.
ENOUGH = 1 + 1e-6
# The verifier treats two powers as equal if they differ only in this many last bits.
IGNORED_BITS = 5
# The relative error that ignoring those bits can add to a set's power, for each RB.
_MERGING_ERROR = 2.0 ** (IGNORED_BITS - 52)
_MARGIN_FOR_EACH_RB = 1e-13  # `sum_margin` for each RB: about 900 times one addition's error


def sum_margin(rbs: int) -> float:
    """The fraction by which the verifier raises budgets and lowers floors, for J = `rbs`."""
    return _MARGIN_FOR_EACH_RB * (rbs + 1)


# Treating nearly equal powers as equal must not use up the margin on the budget or on the target.
assert 10 * _MERGING_ERROR < _MARGIN_FOR_EACH_RB
assert MAX_RBS * _MERGING_ERROR < TARGET_MARGIN
# A clipped rate must still exceed what a bundle needs by much more than the margins.
assert 100 * max(TARGET_MARGIN, sum_margin(MAX_RBS)) < 2 * (ENOUGH - 1)
# Raising the lower bounds on prices must add much less than the margin that a proof must have.
assert 10 * PRICE_TIE < PRICE_MARGIN


# ---- What all methods share

# A level within this fraction above the next lower level counts as a duplicate of that level.
SAME_LEVEL = 1e-12
# A heuristic multiplies the budget and the floor by these factors. Its allocation then stays valid
# when the checker adds the powers and rates in another order.
INSIDE_BUDGET = 1 - 1e-11
ABOVE_FLOOR = 1 + 1e-11
# When `max-min-rate` is restated as max-min EE, power should cost nothing, but that would give an
# invalid instance. So a user's whole budget adds this fraction to the denominator of its EE.
NEARLY_FREE_POWER = 1e-11

# A limit that is met exactly must still be met after the heuristic has tightened it.
assert INSIDE_BUDGET * (1 + BUDGET_TOLERANCE) > 1
assert ABOVE_FLOOR * (1 - FLOOR_TOLERANCE) < 1
# The error of restating `max-min-rate` must be far below the tolerances on bounds.
assert min(BOUND_TOLERANCE, TARGET_MARGIN) > 10 * NEARLY_FREE_POWER


# ---- `branch-price`

# To prove an allocation optimal, the search refutes a target this fraction above its value.
PROOF_STEP = 5e-7
# A bound up to this fraction above value·(1 + PROOF_STEP) also ends the search. Such a bound may
# have been proven for another allocation whose value differs only by rounding.
STEP_EXCESS = 1e-7
# The search counts a target as refuted only if Σ cₘ exceeds Σ πⱼ by this fraction.
PROOF_MARGIN = 1e-8
# A certificate claims a target this fraction above the target that the search refuted.
CLAIM_MARGIN = 1e-8
# Under a sum, a certificate claims a target at least this fraction above the tree's bound, so that
# the verifiers need not compute the last digits.
SUM_CLAIM_MARGIN = 2e-7
# Under a sum, a node is pruned even if its bound exceeds the target by this fraction. A bound that
# was computed at exactly the target can exceed the target by rounding.
SUM_PRUNING_MARGIN = PROOF_STEP / 5
# Under a sum, column generation has converged as soon as its bounds differ by at most this fraction
# of Σ w·R.
SUM_CONVERGED = 1e-7
# Under a sum, pricing is accurate to this fraction of Σ w·R where a bound must be tight.
SUM_PRICING_TOLERANCE = 2e-8

# The verifier must accept what the search has proven.
assert PRICE_MARGIN < PROOF_MARGIN
assert min(CLAIM_MARGIN, SUM_CLAIM_MARGIN) > TARGET_MARGIN
# With the option `tolerance`, the search sets the fraction PROOF_STEP aside for these margins.
assert STEP_EXCESS + CLAIM_MARGIN < PROOF_STEP
assert SUM_PRUNING_MARGIN + SUM_CLAIM_MARGIN < PROOF_STEP
# A finished search must count as optimal.
assert PROOF_STEP + STEP_EXCESS + CLAIM_MARGIN < OPTIMALITY_TOLERANCE
assert PROOF_STEP + SUM_PRUNING_MARGIN + SUM_CLAIM_MARGIN < OPTIMALITY_TOLERANCE
# A node's bound must be accurate enough to prune the node.
assert SUM_PRICING_TOLERANCE < SUM_CONVERGED < PROOF_STEP


# ---- `leximin`, whose k-th *entry* is the k-th lowest EE

# In the optimality guarantee of `leximin`, two EEs count as equal if they differ by at most this
# fraction.
LEXIMIN_TIE = 1e-9
# Two entries whose targets differ by at most this fraction are treated as having one target, and so
# share one kind of exemption (see the glossary).
LEXIMIN_SAME_TARGET = 1e-10
# Later stages must keep an entry above a target that lies this fraction below the entry's value.
LEXIMIN_FIRST_MARGIN = 2 * LEXIMIN_TIE
# The margin below an entry's value is doubled whenever it proves too small, but it never exceeds
# this fraction.
LEXIMIN_MOST_MARGIN = 2e-7

# A target must exclude no allocation that ties with the present one.
assert LEXIMIN_TIE + LEXIMIN_SAME_TARGET < LEXIMIN_FIRST_MARGIN
# An entry that falls by its whole margin must still count as optimal.
assert LEXIMIN_MOST_MARGIN + PROOF_STEP + STEP_EXCESS < OPTIMALITY_TOLERANCE


# ---- `dual`

# `dual` counts a target as refuted only if its lower bound on Σ cₘ exceeds Σ πⱼ by this fraction.
DUAL_PRICE_MARGIN = 1e-7
# `dual` computes the lowest target that its prices refute, with this relative accuracy.
DUAL_TARGET_ACCURACY = 1e-10
# The certificate of `dual` claims a target this fraction above the lowest refuted target.
DUAL_CLAIM_MARGIN = 1e-8
# Under a sum, the certificate of `dual` claims a target this fraction above its bound. The verifier
# searches for its own Lagrange multipliers, and can then accept the bound without finding their
# last digits.
DUAL_SUM_CLAIM_MARGIN = 2e-7

# The verifier must accept what `dual` has proven.
assert PRICE_MARGIN < DUAL_PRICE_MARGIN
assert min(DUAL_CLAIM_MARGIN, DUAL_SUM_CLAIM_MARGIN) > TARGET_MARGIN
# `dual` confirms its refutation at DUAL_CLAIM_MARGIN / 10 above the lowest refuted target. That
# distance must exceed the error with which the lowest target was computed.
assert DUAL_TARGET_ACCURACY < DUAL_CLAIM_MARGIN / 10


# ---- `milp`, and Dinkelbach's method as a building block

# Every MILP solver gets this tolerance for feasibility, integrality and the gap. With a looser
# tolerance, unreachable targets are reported as feasible. With 1e-9, reachable ones are reported as
# infeasible.
MILP_TOLERANCE = 1e-7
# To prove an allocation optimal, the MILP is asked for this fraction more than its value.
MILP_PROOF_STEP = 5e-7
# Under a sum, the MILP is asked for this fraction more than the best value.
MILP_SUM_PROOF_STEP = 4e-7
# Under a sum, the solver's bound may exceed the requested value by this fraction and still be a
# proof.
MILP_SUM_EXCESS = 5e-7
# This is added to a solver's bound on the objective of one Dinkelbach step, to allow for the
# solver's error.
MILP_BOUND_ALLOWANCE = 1e-5

# The solver's tolerance must not let the best allocation so far reach the raised target.
assert min(MILP_PROOF_STEP, MILP_SUM_PROOF_STEP) > MILP_TOLERANCE
# A finished search must count as optimal.
assert MILP_PROOF_STEP + MILP_TOLERANCE < OPTIMALITY_TOLERANCE
assert MILP_SUM_PROOF_STEP + MILP_SUM_EXCESS < OPTIMALITY_TOLERANCE
# A solver's bound in a Dinkelbach step must never be tight enough to prove optimality. Only a step
# whose MILP is infeasible proves it.
assert OPTIMALITY_TOLERANCE < MILP_BOUND_ALLOWANCE
