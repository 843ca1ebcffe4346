"""The paper's Algorithm 1, around any model of its relaxation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Protocol

from ....instances import Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ...api import Answer, Context, Range
from ..phases import Phases
from .bisection import Verdict, bisect, max_ee
from .candidates import best_of
from .randomization import randomize
from .refutation import refutes

Samples = Annotated[int, Range(at_least=1)]  # T
Accuracy = Annotated[float, Range(above=0, below=1)]  # κ, relative
Rounding = Callable[[Instance, Context, Floats, int], Allocation | None]


@dataclass(frozen=True)
class Step:
    """A solver's answer to "maximise the least slack t of the users' EE rows" at one target."""

    slack: float  # t ≥ 0 means reachable
    multipliers: Floats  # (J + 2M,), as `refutes` takes them


class Model(Protocol):
    """A relaxation in one solver. Both methods return None where the solver fails."""

    def step(self, target: float) -> Step | None:
        """Decide problem (11) at a target."""
        ...

    def find(self, target: float) -> Floats | None:
        """A solution of problem (11) at a reachable target, as `randomize` takes it."""
        ...


def relax_and_round(
    instance: Instance,
    context: Context,
    build: Callable[[Phases], Model],
    samples: int,
    accuracy: float,
    rounding: Rounding = randomize,
    fallback: Allocation | None = None,
) -> Answer:
    """Bisect, solve (11) at the last reachable target, and round that solution.

    `fallback` is the answer until the rounding does at least as well.
    """
    phases = Phases()
    bound = max_ee(instance)
    if bound == 0:  # a user has no signal, so there is no interval to search
        return Answer([], 0.0, stats=phases.stats())
    context.report(Answer(fallback, bound, timed_out=True, stats=phases.stats()))
    with phases.timing("build"):
        model = build(phases)  # line 1

    def decide(target: float) -> Verdict:
        nonlocal bound
        verdict = _verdict(instance, target, model.step(target))
        if verdict == "refuted":
            bound = min(bound, target)
        context.report(Answer(fallback, bound, timed_out=True, stats=phases.stats()))
        return verdict

    bracket = bisect(instance, context, decide, accuracy)  # line 2

    # Within a solver's tolerance of the bound (11) has no interior; an earlier target then serves.
    solutions = (model.find(target) for target in bracket.reachable[::-1] if context.time_left())
    relaxed = next((solution for solution in solutions if solution is not None), None)
    allocation = None
    if relaxed is not None:
        with phases.timing("round"):
            allocation = rounding(instance, context, relaxed, samples)  # lines 3 to 9
    timed_out = bracket.timed_out or context.time_left() == 0
    if relaxed is None and not timed_out:  # not to be mistaken for "no sample was feasible"
        raise RuntimeError("the solver found no solution of the relaxation at any target")
    allocation = best_of(instance, [allocation, fallback])
    return Answer(allocation, bracket.upper_bound, timed_out=timed_out, stats=phases.stats())


def _verdict(instance: Instance, target: float, step: Step | None) -> Verdict:
    if step is None:
        return "undecided"
    if refutes(instance, target, step.multipliers):
        return "refuted"
    return "reachable" if step.slack >= 0 else "undecided"


@contextmanager
def counted_solve(phases: Phases, context: Context) -> Iterator[None]:
    """Count one solve and its time, unless the time limit may have cut it short.

    So `solver_seconds / iterations` is the time of a whole solve, in a timed-out run too.
    """
    before = phases.seconds["solver"]
    yield
    if context.time_left() > 0:
        phases.iterations += 1
    else:
        phases.seconds["solver"] = before
