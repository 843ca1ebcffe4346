"""The promise of `leximin`, checked by an enumeration written apart from the product."""

import itertools

import numpy as np

import bundles
from fairjoule.formulations import Context
from fairjoule.formulations.leximin import leximin
from fairjoule.instances import Instance, score, verify_certificate
from support import changed


class Countdown(Context):
    """A clock that runs out after so many readings."""

    def __init__(self, readings, **options):
        super().__init__(**options)
        self.readings = readings

    def time_left(self):
        self.readings -= 1
        return 100.0 if self.readings >= 0 else 0.0


def goods(values, most_rbs=None):
    instance = bundles.goods(values)
    return changed(instance, max_power_w=most_rbs * 1e-12) if most_rbs else instance


def with_rules(instance, seed, floors, contiguous):
    """Floors that bind for some users, and that are often out of reach together."""
    rng = np.random.default_rng([seed, 1])
    fair_share = instance.rate_bps.max(axis=2).sum(axis=1) / instance.users
    floor = fair_share * rng.uniform(0, 1.2, instance.users) * (rng.random(instance.users) < 0.8)
    return changed(instance, min_rate_bps=floor * floors, contiguous=contiguous)


def tied_instance(seed) -> Instance:
    """Small whole values, identical users, near ties or a random cell; half of them with rules."""
    rng = np.random.default_rng([seed, 2])
    users, rbs, kind = rng.integers(2, 6), rng.integers(2, 7), seed % 4
    values = rng.integers(0, rng.choice([2, 3, 5]), (users, rbs)).astype(float)
    if kind == 1:
        values = values[rng.integers(0, 2, users)]
    if kind == 2:
        values *= 1 + rng.choice([4e-10, 1.5e-9, 1e-7, 4e-7]) * rng.integers(0, 3, values.shape)
    instance = (
        goods(values, rng.choice([0, 1, 2])) if kind < 3 else bundles.random_instance(seed, 4, 5, 2)
    )
    return with_rules(instance, seed, rng.random() < 0.3, bool(rng.random() < 0.3))


def sorted_ee(instance):
    """What leximin finds, once all of it is said to be proven and its minimum has been verified."""
    answer = leximin(instance, Context(time_limit=60))
    checked = score(instance, answer.allocation)
    assert checked.feasible, checked.violation
    assert answer.stats["proven_users"] == instance.users and not answer.timed_out
    assert verify_certificate(instance, answer.certificate).outcome == "proven"
    assert checked.min_ee <= answer.upper_bound <= checked.min_ee * (1 + 1e-6)
    return sorted(checked.ee_per_user)


def every_sorted_vector(instance):
    """(N, M) for each way to hand out the RBs, with each user's best levels on its own."""
    best = np.zeros((instance.users, 2**instance.rbs))
    for user in range(instance.users):
        for ee, rbs in bundles.every_bundle(instance, user):
            held = sum(1 << rb for rb in rbs)
            best[user, held] = max(best[user, held], ee)
    owners = np.array(list(itertools.product(range(instance.users + 1), repeat=instance.rbs)))
    bits = 1 << np.arange(instance.rbs)
    return np.sort(np.transpose([best[m, (owners == m) @ bits] for m in range(instance.users)]))


def assert_promise(instance, ours):
    rivals = every_sorted_vector(instance)
    for entry, value in enumerate(ours):
        assert rivals[:, entry].max() <= value * (1 + 1e-6), (instance.gain, ours, entry)
        rivals = rivals[rivals[:, entry] >= value * (1 - 1e-9)]
