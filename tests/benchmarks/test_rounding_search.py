"""The long form of the tests on rounding, with other seeds each time. A failure names its seed."""

import secrets
import time
from functools import partial

import pytest

import trouble
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.milp import milp

SECONDS = 60  # for each check
CHECKS = {
    "exact verifier": trouble.check_exact_price,
    "fast verifier, 8 RBs": partial(trouble.check_fast_price, max_rbs=8),
    "fast verifier, 16 RBs": partial(trouble.check_fast_price, max_rbs=16),
    "fast verifier, one ample RB": trouble.check_one_ample_rb,
    "fast verifier, last bit of a target": trouble.check_where_the_verdict_turns,
    **{
        method.name: partial(trouble.check_solver, method)
        for method in (branch_price, leximin, exhaustive, milp)
    },
}


@pytest.mark.parametrize("name", CHECKS)
def test_fresh_seeds_find_no_fault(name, capsys):
    first = seed = secrets.randbits(40)
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        CHECKS[name](seed)
        seed += 1
    with capsys.disabled():
        print(f"\n{name}: {seed - first:,} seeds from {first}")
