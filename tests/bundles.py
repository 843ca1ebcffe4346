"""Bundles by enumeration, and the random instances on which exact methods are compared."""

import dataclasses
import itertools
import math

import numpy as np

from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.instances import Instance, score
from fairjoule.instances.certificate import verify_certificate
from fairjoule.instances.certificate.tree import Choices
from support import ee_by_hand

RADIO = {"amplifier_efficiency": 0.38, "rb_bandwidth_hz": 180e3, "noise_psd_dbm_per_hz": -174}


def every_bundle(instance, user):
    """Yield the EE and the RBs of each choice of RBs and levels within the user's budget."""
    for levels in itertools.product([None, *range(instance.levels)], repeat=instance.rbs):
        triples = [(user, rb, level) for rb, level in enumerate(levels) if level is not None]
        if (ee := ee_by_hand(instance, triples)) is not None:
            yield ee[user], [rb for _, rb, _ in triples]


def cheapest_by_enumeration(instance, user, target, prices, allowed=None):
    """The least price of a choice that reaches the target, on the RBs where `allowed` is true."""
    return min(
        (
            sum(prices[rb] for rb in rbs)
            for ee, rbs in every_bundle(instance, user)
            if ee >= target and ee > 0 and (allowed is None or allowed[rbs].all())
        ),
        default=math.inf,
    )


def bundle_table(instance, user, target):
    """All N bundles of a user, as docs/certificates.md defines them.

    Returns (N,) their EEs, (N,) their rates, and (N, J) whether each bundle holds each RB.
    """
    # A pick is 0 for an RB that is left out, and otherwise the number of the level plus 1.
    picks = np.indices([instance.levels + 1] * instance.rbs).reshape(instance.rbs, -1).T
    held = picks > 0
    rho = instance.amplifier_efficiency
    power = np.r_[0, instance.power_levels_w[user]][picks]
    noise = instance.rb_bandwidth_hz * 10 ** ((instance.noise_psd_dbm_per_hz - 30) / 10)
    rates = instance.rb_bandwidth_hz * np.log1p(power * instance.gain[user] / noise) / math.log(2)
    rate = rates.sum(axis=1)
    floor = instance.min_rate_bps[user]
    ee = rate / (instance.circuit_power_w[user] + power.sum(axis=1) / rho)
    fits = power.sum(axis=1) <= instance.max_power_w[user] * (1 + 1e-9)
    if instance.contiguous:  # along the band, the pick of a run changes only at its two ends
        fits &= (np.diff(picks, prepend=0, append=0) != 0).sum(axis=1) == 2
    else:  # a bundle holds no useless pair
        fits &= ((rates > (0 if floor else target * power / rho)) | ~held).all(axis=1)
    fits &= (ee >= target) & (rate > 0) & (rate >= floor * (1 - 1e-9))
    return ee[fits], rate[fits], held[fits]


def one_users_choices(prices, fewest, most):
    """The fast verifier's pricing problem for user 0, with (J,) prices and no price limit."""
    return Choices(
        user=np.array([0]),
        prices=np.array([prices]),
        fewest=np.array([fewest]),
        most=np.array([most]),
        price_limit=np.array([np.inf]),
    )


def with_rules(instance, **rules):
    """The same instance under other rules."""
    return dataclasses.replace(instance, **rules)


def goods(values, bandwidth_hz=1000):
    """An instance in which RB j adds values[m][j] bit/J to user m's EE, since power is negligible.

    This is the problem of dividing indivisible goods so that the worst user gets the most.
    """
    gain = (2 ** (np.array(values) / bandwidth_hz) - 1) * bandwidth_hz * 10**-20.4 / 1e-12
    return Instance(
        gain,
        power_levels_w=[1e-12],
        max_power_w=1,
        circuit_power_w=1,
        amplifier_efficiency=1,
        rb_bandwidth_hz=bandwidth_hz,
        noise_psd_dbm_per_hz=-174,
    )


def random_instance(seed, max_users, max_rbs, max_levels):
    """A random instance whose users are of similar strength.

    It is either made by `goods`, or is a cell that may have equal gains, gains of 0, a different
    budget for each user, and unevenly spaced levels.
    """
    rng = np.random.default_rng(seed)
    users, levels = rng.integers(1, max_users + 1), rng.integers(1, max_levels + 1)
    rbs = rng.integers(max(1, users - 1), max_rbs + 1)
    if rng.random() < 0.25:
        return goods(
            rng.integers(1, 40, rbs) + rng.integers(0, rng.choice([1, 4, 30]), (users, rbs))
        )
    shape = [(users, rbs), (users, rbs), (users, 1), (1, rbs)][rng.integers(4)]
    fading = rng.exponential(size=shape) if rng.random() < 0.8 else rng.choice([0, 1, 3], shape)
    loss = 10 ** (rng.uniform(-15, -10) + rng.normal(0, rng.choice([0, 0.2, 1]), (users, 1)))
    uneven = rng.uniform(0.004, 0.15, (users, levels))
    return Instance(
        np.broadcast_to(loss * fading, (users, rbs)),
        power_levels_w=uneven if rng.random() < 0.5 else np.linspace(0.01, 0.1, levels),
        max_power_w=rng.choice([0.1, 0.2, 0.3], users),
        circuit_power_w=rng.choice([0.02, 0.316, 1], rng.choice([1, users])) * np.ones(users),
        **RADIO,
    )


def proven_optimum(instance, time_limit=60):
    """The optimum that branch-price finds. The checker and the verifier must accept its answer."""
    answer = branch_price(instance, Context(time_limit=time_limit))
    checked = score(instance, answer.allocation)
    verdict = verify_certificate(instance, answer.certificate)
    assert checked.feasible, checked.violation
    assert not answer.timed_out
    assert verdict.outcome == "proven", verdict.reason
    assert checked.min_ee <= verdict.target <= answer.upper_bound <= checked.min_ee * (1 + 1e-6)
    return checked.min_ee
