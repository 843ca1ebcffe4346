"""Ways to run branch-price that small instances would not take by themselves."""

import numpy as np

from bundles import goods
from fairjoule.formulations.branch_price import cells, pricer, search
from fairjoule.formulations.branch_price.heuristics import laying
from fairjoule.formulations.branch_price.kernels.compiled import KERNELS
from fairjoule.formulations.branch_price.master import approach
from fairjoule.formulations.local_search import kernel


def use_every_stage(monkeypatch):
    """As if each user could have hundreds of RBs."""
    for name in ("_VERY_MANY_RBS", "_VERY_LONG_RUNS", "_FINE_GRAINED", "_FEW_RBS", "_WIDE_GAP"):
        monkeypatch.setattr(search, name, 0)
    monkeypatch.setattr(pricer, "_MANY_RBS", 0)
    monkeypatch.setattr(approach, "_FEW_RBS", 0)
    monkeypatch.setattr(laying, "_LONG", 0)
    monkeypatch.setattr(cells, "_SHORT_RUN", 0)
    monkeypatch.setattr(cells, "_MOST_RUNS", 0)


def interpret(monkeypatch):
    """As under NUMBA_DISABLE_JIT, where nothing falls back on machine code."""
    monkeypatch.setattr("fairjoule.formulations.blocks.compilation.policy._policy", "quickest")
    for kernels in (KERNELS, kernel.KERNELS):
        monkeypatch.setattr(kernels, "compiled", {})
        monkeypatch.setattr(kernels, "can_compile", lambda: False)
        monkeypatch.setattr(kernels, "patience_seconds", 0)


def partition(values, users):
    """Identical users who share goods. A good of value v is worth v·50/max(values) bit/J."""
    return goods([50 * np.asarray(values) / max(values)] * users, bandwidth_hz=100)


def triplets(rng, users):
    """Values from 250 to 500, in random order, that add up to 1000 in threes."""
    values = []
    while len(values) < 3 * users:
        first, second = rng.integers(250, 501, 2).tolist()
        if 250 <= 1000 - first - second <= 500:
            values += [first, second, 1000 - first - second]
    return rng.permutation(values).tolist()
