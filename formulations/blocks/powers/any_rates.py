"""The best levels on one user's RBs under a rate table, of which nothing is assumed.

A *choice* gives each RB a level, or leaves it unused. Its rates add up to R, and its powers to P.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.repair import Indices
from .fronts import MOST_CHOICES, Front

UNUSED = -1  # in place of a level


class Terms(NamedTuple):
    """One user's side of the problem. Its EE is R / (`circuit_w` + P), up to the factor ρ."""

    rate_bps: Floats  # (RBs, L)
    power_w: Floats  # (L,)
    circuit_w: float  # ρ·P_C, the circuit power as transmit power
    budget_w: float
    floor_bps: float


def best_choice(terms: Terms) -> Indices:
    """(RBs,) the levels of the best EE within the budget and the floor, or else of the most rate.

    It is exact, unless a limit is active and unevenly spaced levels give thousands of powers P.
    """
    # Level 0 here stands for an unused RB.
    rate_bps = np.pad(terms.rate_bps * (terms.power_w <= terms.budget_w), [(0, 0), (1, 0)])
    terms = terms._replace(rate_bps=rate_bps, power_w=np.append(0.0, terms.power_w))
    choice = _without_limits(terms)
    total_bps, total_w = _totals(terms, choice)
    if total_w > terms.budget_w or total_bps < terms.floor_bps:
        choice = _within_limits(terms)
    return choice + UNUSED


def _totals(terms: Terms, choice: Indices) -> tuple[float, float]:
    rate_bps = terms.rate_bps[np.arange(len(choice)), choice]
    return float(rate_bps.sum()), float(terms.power_w[choice].sum())


def _without_limits(terms: Terms) -> Indices:
    """Dinkelbach's method: each RB takes its largest r − E·p, and E becomes the EE of that."""
    best, best_ee = np.zeros(len(terms.rate_bps), dtype=np.intp), 0.0
    while True:
        choice = (terms.rate_bps - best_ee * terms.power_w).argmax(axis=1)
        total_bps, total_w = _totals(terms, choice)
        if not (ee := total_bps / (terms.circuit_w + total_w)) > best_ee:
            return best
        best, best_ee = choice, ee


def _within_limits(terms: Terms) -> Indices:
    """The best of the choices that no other beats in R and in P."""
    items = ((rate_bps, terms.power_w) for rate_bps in terms.rate_bps)
    front = Front(items, terms.budget_w, MOST_CHOICES)
    total_bps, total_w = front.gain, front.power_w
    ee = np.where(total_bps >= terms.floor_bps, total_bps / (terms.circuit_w + total_w), -1)
    return front.options(int(ee.argmax() if ee.max() >= 0 else total_bps.argmax()))
