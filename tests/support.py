"""What the tests share: known optima, an enumeration written apart from the product, strategies."""

import csv
import itertools
import math
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import strategies as st

from fairjoule.formulations.blocks.solvers import obstacle
from fairjoule.instances import Instance, load_instance

ROOT = Path(__file__).parents[1]
KNOWN = ROOT / "tests" / "data" / "known"
FAIRJOULE = str(Path(sys.executable).with_name("fairjoule"))

# Each optimum is right to 2e-6, and `confirmed_by` names the independent methods that agreed on it.
_ROWS = list(csv.DictReader((KNOWN / "expected.csv").read_text().splitlines()))
OPTIMUM = {row["name"]: float(row["optimum"]) for row in _ROWS}
LP_BOUND = {row["name"]: float(row["lp_bound"]) for row in _ROWS if row["lp_bound"]}

# Instances with rules, and the sorted EEs of the leximin optimum where they are known.
FAMILY = ROOT / "tests" / "data" / "family"
_FAMILY_ROWS = list(csv.DictReader((FAMILY / "expected.csv").read_text().splitlines()))
FAMILY_OPTIMUM = {row["name"]: float(row["optimum"]) for row in _FAMILY_ROWS}
LEXIMIN = {r["name"]: list(map(float, r["leximin"].split())) for r in _FAMILY_ROWS if r["leximin"]}

# Instances on which rounding misled a release. For the twins, two levels differ in their last bit,
# and these are the sorted EEs of the leximin optimum, by enumeration and by HiGHS.
ROUNDING = ROOT / "tests" / "data" / "rounding"
TWIN_LEVELS = {
    "twin-levels-1": [1897775.32, 2171750.22],
    "twin-levels-2": [2082637.17, 3012136.72],
    "twin-levels-3": [2230290.97, 3188642.00],
    "twin-levels-4": [1388595.39, 1397987.18],
}


def known(name):
    return load_instance(KNOWN / f"{name}.json")


def family(name):
    return load_instance(FAMILY / f"{name}.json")


def ready(solver):
    """The solver's name. The test is skipped if the solver cannot run here."""
    if lacking := obstacle(solver):
        pytest.skip(f"{solver}: {lacking}")
    return solver


def changed(instance, **values):
    """The instance with some of its arguments replaced."""
    return Instance(**{key.name: getattr(instance, key.name) for key in fields(instance)} | values)


def names(*prefixes):
    return [name for name in OPTIMUM if name.startswith(prefixes)]


def fairjoule(*words, cwd=None, **options):
    """Run the installed command as a user would."""
    command = [FAIRJOULE, *map(str, words)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300, **options)


def ee_by_hand(instance, triples):
    """Each user's bit/J from the paper's equations in plain Python, or None if invalid."""
    noise = instance.rb_bandwidth_hz * 10 ** ((instance.noise_psd_dbm_per_hz - 30) / 10)
    rate, power = [0.0] * instance.users, [0.0] * instance.users
    for user, rb, level in triples:
        watts = instance.power_levels_w[user][level]
        snr = watts * instance.gain[user][rb] / noise
        if instance.rate_table_bps is None:
            rate[user] += instance.rb_bandwidth_hz * math.log1p(snr) / math.log(2)
        else:
            rate[user] += instance.rate_table_bps[user][rb][level]
        power[user] += watts
    if any(p > limit * (1 + 1e-9) for p, limit in zip(power, instance.max_power_w, strict=True)):
        return None
    for user in range(instance.users) if instance.contiguous else ():
        held = sorted((rb, level) for owner, rb, level in triples if owner == user)
        if any(pair != (held[0][0] + step, held[0][1]) for step, pair in enumerate(held)):
            return None
    return [
        r / (circuit + p / instance.amplifier_efficiency) if r >= floor * (1 - 1e-9) else 0.0
        for r, p, circuit, floor in zip(
            rate, power, instance.circuit_power_w, instance.min_rate_bps, strict=True
        )
    ]


def every_outcome(instance):
    """The users' EE under each of the feasible ones of all (ML + 1)^J allocations."""
    choices = [None, *itertools.product(range(instance.users), range(instance.levels))]
    for picks in itertools.product(choices, repeat=instance.rbs):
        triples = [(pick[0], rb, pick[1]) for rb, pick in enumerate(picks) if pick]
        if (ee := ee_by_hand(instance, triples)) is not None:
            yield ee


def brute_force(instance):
    return max(map(min, every_outcome(instance)))


@st.composite
def tiny_instances(draw, max_users=3, max_rbs=4, max_levels=2, rules=()):
    """Instances with ties, dead RBs, per-user limits, and unsorted or unaffordable levels."""

    def row(values, length):
        return st.lists(values, min_size=length, max_size=length)

    users, rbs, levels = (draw(st.integers(1, most)) for most in (max_users, max_rbs, max_levels))
    gain = st.sampled_from([1e-12, 0.0]) | st.floats(-16, -8).map(lambda power: 10**power)
    level = st.sampled_from([0.1, 0.05]) | st.floats(0.002, 0.25)
    floor = st.just(0.0) | st.floats(4.5, 6.8).map(lambda power: 10**power)
    return Instance(
        draw(row(row(gain, rbs), users)),
        power_levels_w=draw(row(level, levels) | row(row(level, levels), users)),
        max_power_w=draw(row(st.sampled_from([0.3, 0.2, 0.1]), users)),
        circuit_power_w=draw(row(st.sampled_from([0.316, 0.02, 1.0]), users)),
        amplifier_efficiency=0.38,
        rb_bandwidth_hz=180e3,
        noise_psd_dbm_per_hz=-174,
        min_rate_bps=draw(row(floor, users)) if "min-rate" in rules else 0,
        contiguous="contiguous" in rules,
    )
