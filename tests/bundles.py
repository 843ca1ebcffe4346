"""Bundles by enumeration, and the random instances on which exact methods are compared."""

import dataclasses
import itertools
import math

import numpy as np

from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.instances import Instance, score
from fairjoule.instances.certificate import verify_certificate
from support import ee_by_hand

RADIO = {"amplifier_efficiency": 0.38, "rb_bandwidth_hz": 180e3, "noise_psd_dbm_per_hz": -174}


def every_bundle(instance, user):
    """(EE, RBs) of each choice of RBs and levels within the user's budget."""
    for levels in itertools.product([None, *range(instance.levels)], repeat=instance.rbs):
        triples = [(user, rb, level) for rb, level in enumerate(levels) if level is not None]
        if (ee := ee_by_hand(instance, triples)) is not None:
            yield ee[user], [rb for _, rb, _ in triples]


def cheapest_by_enumeration(instance, user, target, prices, allowed=None):
    return min(
        (
            sum(prices[rb] for rb in rbs)
            for ee, rbs in every_bundle(instance, user)
            if ee >= target and ee > 0 and (allowed is None or allowed[rbs].all())
        ),
        default=math.inf,
    )


def bundle_table(instance, user, target):
    """The EE, the rate and the (N, J) RBs held of every bundle, as certificates define them."""
    picks = np.indices([instance.levels + 1] * instance.rbs).reshape(instance.rbs, -1).T
    held, rho = picks > 0, instance.amplifier_efficiency
    power = np.r_[0, instance.power_levels_w[user]][picks]
    noise = instance.rb_bandwidth_hz * 10 ** ((instance.noise_psd_dbm_per_hz - 30) / 10)
    rates = instance.rb_bandwidth_hz * np.log1p(power * instance.gain[user] / noise) / math.log(2)
    rate, floor = rates.sum(axis=1), instance.min_rate_bps[user]
    ee = rate / (instance.circuit_power_w[user] + power.sum(axis=1) / rho)
    fits = power.sum(axis=1) <= instance.max_power_w[user] * (1 + 1e-9)
    if instance.contiguous:
        fits &= (np.diff(picks, prepend=0, append=0) != 0).sum(axis=1) == 2
    else:
        fits &= ((rates > (0 if floor else target * power / rho)) | ~held).all(axis=1)
    fits &= (ee >= target) & (rate > 0) & (rate >= floor * (1 - 1e-9))
    return ee[fits], rate[fits], held[fits]


def with_rules(instance, **rules):
    """The same instance under other rules."""
    return dataclasses.replace(instance, **rules)


def goods(values, bandwidth_hz=1000):
    """The max-min division of goods: user m gains values[m][j] bit/J from RB j."""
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
    """Goods, or a cell with ties, dead RBs, per-user limits and uneven levels. Users are close."""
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
    """What branch-price finds, once the checker and the verifier have accepted its answer."""
    answer = branch_price(instance, Context(time_limit=time_limit))
    checked, verdict = (
        score(instance, answer.allocation),
        verify_certificate(instance, answer.certificate),
    )
    assert checked.feasible, checked.violation
    assert not answer.timed_out
    assert verdict.outcome == "proven", verdict.reason
    assert checked.min_ee <= verdict.target <= answer.upper_bound <= checked.min_ee * (1 + 1e-6)
    return checked.min_ee
