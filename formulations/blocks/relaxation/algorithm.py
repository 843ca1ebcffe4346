"""The paper's Algorithm 1, around any model of its relaxation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Protocol

from ....instances import Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ...api import Answer, Context, Range
from ..phases import Phases
from .bisection import Bisection, Decision, bisect, max_ee
from .candidates import Candidates, best_feasible, best_of
from .randomization import Gaussian, about_zero, normal_batches, signs
from .refutation import refutes

Samples = Annotated[int, Range(at_least=1)]  # the paper's T, the number of Gaussian samples
# The paper's κ: the bisection ends when its interval has this relative width.
Accuracy = Annotated[float, Range(above=0, below=1)]


@dataclass(frozen=True)
class Slack:
    """A solver's answer to "maximise t such that each row of an EE or a floor has a slack ≥ t"."""

    value: float  # t ≥ 0 means that the target is reachable
    multipliers: Floats  # one for each row, as `refutes` takes them


class Relaxation(Protocol):
    """The paper's feasibility problem (11) in one solver.

    Both methods return None if the solver fails.
    """

    def max_slack(self, target: float) -> Slack | None:
        """Find whether the paper's problem (11) is feasible at a target in bit/J."""
        ...

    def find(self, target: float) -> Floats | None:
        """A solution of problem (11) at a reachable target, as `randomize` takes it."""
        ...


def relax_and_round(
    instance: Instance,
    context: Context,
    relax: Callable[[Phases], Relaxation],
    samples: int,
    accuracy: float,
    *,
    sample: Callable[[Gaussian, Floats], Floats] = about_zero,
    quantise: Callable[[Floats], Candidates] = signs,
    select: Callable[[Instance, Candidates], Allocation | None] = best_feasible,
    fallback: Allocation | None = None,
    stats: Mapping[str, Any] | None = None,
) -> Answer:
    """The paper's Algorithm 1. The keyword arguments let a variant replace one of its lines.

    Args:
        instance: the problem.
        context: the run's random generator and limits.
        relax: builds the relaxation in a solver (line 1).
        samples: T, the number of Gaussian samples.
        accuracy: κ, the relative width at which the bisection ends.
        sample: turns standard normal rows into samples of shape (T, M, J, L) (line 4).
        quantise: turns samples into zeros and ones of the same shape (line 5).
        select: the best allocation that a batch of candidates gives (lines 6 to 8).
        fallback: an allocation to return, unless the rounding finds one that is at least as good.
        stats: further entries of the answer's `stats`.
    """
    run = _Run(instance, context, max_ee(instance), fallback, stats or {})
    if run.bound == 0:  # a user has no signal, so there is no interval to search
        return run.answer([])
    run.report()

    with run.phases.timing("build"):
        relaxation = relax(run.phases)  # line 1: drop the rank-1 constraint
    if instance.min_rate_bps.any() and run.decide(relaxation, 0.0) == "refuted":
        return run.answer([])  # not even fractions of RBs meet every floor

    bisection = bisect(instance, context, lambda target: run.decide(relaxation, target), accuracy)
    omega = _solution(relaxation, bisection, context)  # line 2
    if omega is None:
        return run.answer(fallback, timed_out=True)

    best = None
    with run.phases.timing("round"):
        gaussian = Gaussian.of(instance, omega)
        for normal in normal_batches(instance, context, samples):  # line 3, in batches
            xi = sample(gaussian, normal)  # line 4
            x = quantise(xi)  # line 5
            best = best_of(instance, [best, select(instance, x)])  # lines 6 to 9
    timed_out = bisection.timed_out or context.time_left() == 0
    return run.answer(best_of(instance, [best, fallback]), timed_out=timed_out)


def _solution(relaxation: Relaxation, bisection: Bisection, context: Context) -> Floats | None:
    """The solution Ω* at the highest reachable target, or None if the time ran out first.

    At a target very near the bound, problem (11) has no interior and the solver may fail. The next
    lower reachable target is then used.
    """
    for target in reversed(bisection.reachable):
        if context.time_left() > 0 and (omega := relaxation.find(target)) is not None:
            return omega
    if bisection.timed_out or context.time_left() == 0:
        return None
    # Raise, because an answer without an allocation would mean that no sample was feasible.
    raise RuntimeError("the solver found no solution of the relaxation at any target")


@dataclass
class _Run:
    """A run's best bound so far, which is reported after each solve in case the run is killed.

    Unlike a MILP's `Incumbent`, this keeps no best value, because Algorithm 1 has no allocation
    before its final rounding.
    """

    instance: Instance
    context: Context
    bound: float
    fallback: Allocation | None
    stats: Mapping[str, Any]
    phases: Phases = field(default_factory=Phases)

    def decide(self, relaxation: Relaxation, target: float) -> Decision:
        """Solve at a target. The bound is lowered only if `refutes` confirms the multipliers."""
        slack = relaxation.max_slack(target)
        decision: Decision = "undecided"
        if slack is not None and refutes(self.instance, target, slack.multipliers):
            decision, self.bound = "refuted", min(self.bound, target)
        elif slack is not None and slack.value >= 0:
            decision = "reachable"
        self.report()
        return decision

    def report(self) -> None:
        self.context.report(self.answer(self.fallback, timed_out=True))

    def answer(self, allocation: Allocation | None, *, timed_out: bool = False) -> Answer:
        stats = {**self.phases.stats(), **self.stats}
        return Answer(allocation, self.bound, timed_out=timed_out, stats=stats)
