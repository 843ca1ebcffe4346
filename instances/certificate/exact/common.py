"""Small tools that the exact searches have in common. Every bound here errs on the high side."""

import math
from bisect import bisect_right
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction

from ...instance import Instance
from ..work import Work

# The searches count in fixed point: a quantity such as a user's budget is scaled to this integer.
ONE = 2**64
# A search tests a state for dominance against at most this many earlier states. With fewer, it
# would prune less and take longer, but its result would be the same.
RIVALS = 64
# Every step of a staircase is wider than this power, so a staircase has at most about 4096 steps.
NARROWEST_STEP = ONE // 4096

DIGITS = 40  # the decimal digits of LN_2. Other logarithms are computed with twice as many
LN_2 = Fraction(Context(DIGITS).next_minus(Context(DIGITS).ln(Decimal(2))))  # just below ln 2

# A rising step function of the power, as a list of (power, value) for the start of each step.
Staircase = list[tuple[int, int]]


def checker_allowance(instance: Instance) -> Fraction:
    """A factor just above 1 that covers the rounding in the checker's value of one user.

    The checker adds up to J floats and does a few more operations, each with a relative error of at
    most 2⁻⁵³. If rates are raised and powers lowered by this factor, then everything that the
    checker accepts also meets the inequalities of a bundle in exact arithmetic.
    """
    return 1 + Fraction(instance.rbs + 16, 2**51)


def staircases_of(offers: list[list[tuple[int, int]]], work: Work) -> list[Staircase]:
    """Upper bounds on the value, such as a rate, that the last RBs of a list give for some power.

    `offers` has an entry for each RB, which lists (power, value) for each level. Each RB is used at
    one level or not at all. Staircase k of the result bounds the RBs `offers[k:]`, for every power
    up to ONE. This is the dynamic program of a multiple-choice knapsack, from the last RB backward.
    """
    staircases = [[(0, 0)]]
    for levels in reversed(offers):
        without_rb = staircases[-1]
        work.step(10 * len(levels) * len(without_rb))
        with_rb = [
            (power + level_power, value + level_value)
            for power, value in without_rb
            for level_power, level_value in levels
            if power + level_power <= ONE
        ]
        steps = [(0, 0)]
        for power, value in sorted(without_rb + with_rb):
            last_power, last_value = steps[-1]
            if value <= last_value:
                continue
            if power <= last_power + NARROWEST_STEP:
                # Raise the last step instead of adding a step. The value is then promised for too
                # little power, so the staircase remains an upper bound.
                steps[-1] = (last_power, value)
            else:
                steps.append((power, value))
        staircases.append(steps)
    return staircases[::-1]


def most_bought(steps: Staircase, power: int) -> int:
    """The value of a staircase at a power of 0 or more."""
    last_step_reached = bisect_right(steps, (power, math.inf)) - 1
    return steps[last_step_reached][1]


def ln_above(x: Fraction) -> Fraction:
    """A number just above ln x, for x ≥ 1.

    Very near 1, this is x − 1. Elsewhere x is rounded up, and `decimal` rounds the logarithm
    correctly, so the next larger decimal number is an upper bound.
    """
    if x - 1 < Fraction(1, 10 ** (DIGITS // 2)):
        return x - 1
    context = Context(2 * DIGITS, rounding=ROUND_CEILING)
    rounded_up = context.divide(x.numerator, x.denominator)
    return Fraction(context.next_plus(context.ln(rounded_up)))


def net_above(snr: Fraction, sigma: Fraction) -> Fraction:
    """A number just above an RB's net rate in nats: the maximum of ln(1 + a·p) − σ·p over p ≥ 0.

    Here a is `snr`, the SNR of one watt, and σ > 0. If a > σ, the maximum is at p = 1/σ − 1/a, and
    equals ln(a/σ) − 1 + σ/a. Otherwise it is at p = 0.
    """
    if snr <= sigma:
        return Fraction(0)
    return ln_above(snr / sigma) - 1 + sigma / snr


def is_as_good(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """Whether each entry of `first` is at least the corresponding entry of `second`."""
    return all(a >= b for a, b in zip(first, second, strict=True))
