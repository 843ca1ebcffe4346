"""The untimed first call leaves nothing to compile, whatever the rules."""

import subprocess
import sys
from itertools import islice
from pathlib import Path

import pytest

from fairjoule.bench.planning.plan import make_plan
from fairjoule.bench.planning.settings import Settings
from fairjoule.bench.running.executors import _Queue
from fairjoule.bench.running.warm_up import warm_up_instance
from plugins import drawn
from support import brute_force, changed

# In a fresh process, since a kernel is compiled or loaded only once.
SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from fairjoule.bench.plugins.source import builtins, load
from fairjoule.bench.running.warm_up import warm_up_instance
from fairjoule.formulations import Context
from fairjoule.formulations.blocks.compilation.policy import set_policy
from support import family, known

set_policy("compile")
name, *cases = sys.argv[1:]
(method,) = (each for each in load(builtins()[name][0]) if each.name == name)
instances = [(known if case.startswith(("goods", "mid")) else family)(case) for case in cases]
method(warm_up_instance(instances[0]), Context())
Dispatcher.compile = lambda kernel, types: sys.exit(f"{kernel} is compiled inside the clock")
for instance in instances:
    assert method(instance, Context(time_limit=1)).allocation is not None
"""
PLAIN = ["mid-10x25x4-rayleigh-23dbm", "goods-needs-branching-1", "leximin-ties-1"]
FLOORS = ["floor-10x25x4-alike", "floor-3x7x3-flat", "floor-each-alone-but-not-together"]
RUNS = ["contiguous-10x25x4-alike", "contiguous-across-a-dead-rb"]
BOTH = ["both-10x25x4-alike", "both-3x7x3-flat"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cases"),
    [
        ("branch-price", PLAIN),
        ("branch-price", BOTH),
        ("leximin", FLOORS),
        ("leximin", RUNS),
        ("local-search", FLOORS),
    ],
)
def test_no_kernel_is_compiled_or_loaded_after_the_warm_up(name, cases):
    command = [sys.executable, "-c", SCRIPT, name, *cases]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("floor", [0, 1e9])
@pytest.mark.parametrize("contiguous", [False, True])
def test_the_warm_up_instance_has_the_rules_and_can_be_served(floor, contiguous):
    like = changed(drawn()[0], min_rate_bps=floor, contiguous=contiguous)
    tiny = warm_up_instance(like)
    assert tiny.rules == like.rules
    assert brute_force(tiny) > 0


def test_other_work_goes_ahead_while_the_first_run_may_be_compiling():
    plan = make_plan(drawn(3), ["branch-price", "leximin", "greedy"], Settings(), {})
    jobs = sorted(plan.jobs, key=lambda job: (job.case.name, job.choice.name == "greedy"))
    queue = _Queue(jobs, may_hold=True)
    first, *others = islice(queue, 3)
    assert first is jobs[0] and [job.choice.name for job in others] == ["greedy", "greedy"]
    queue.ended(first)
    assert list(queue) == [jobs[place] for place in (1, 3, 4, 6, 7, 8)]
    assert sorted(job.key for job in _Queue(jobs, may_hold=True)) == sorted(j.key for j in jobs)
    assert list(_Queue(jobs, may_hold=False)) == jobs
