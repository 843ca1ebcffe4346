"""Checks a formulation's answer. This happens in the harness, not in the formulation's worker."""

from dataclasses import dataclass, replace
from typing import Any

from ...instances import Instance, Score, score
from ...instances.certificate.work import Stop
from ...instances.checker import feasible_grants
from ...instances.objectives import MAX_MIN_EE, OBJECTIVES, objective_of
from ...instances.power import grants_of
from ..provenance import environment
from .gap import is_refuted, meets
from .job import Job, Outcome
from .proof import Proof, proof_of

TracePoint = tuple[float, float | None, float | None]  # seconds, value and bound
_USUAL_UNIT = OBJECTIVES[MAX_MIN_EE].unit


@dataclass(frozen=True)
class CheckedRun:
    """A run's outcome with the checker's findings. Another run may still refute its bound.

    Attributes:
        outcome: The answer, and how the run ended.
        score: The checker's score of the allocation.
        violation: Why the answer is infeasible or malformed.
        proof: Whether the upper bound counts as proven.
        environment: The machine and the packages.
        trace: The time, checked value and claimed bound of some intermediate answers (those given
            to `context.report`), and of the final answer.
        unit: The unit of the instance's objective, and so of all values and bounds.
    """

    outcome: Outcome
    score: Score
    violation: str | None
    proof: Proof
    environment: dict[str, Any]
    trace: tuple[TracePoint, ...] = ()
    unit: str = _USUAL_UNIT

    @property
    def value(self) -> float | None:
        """The checked value: 0 without a feasible allocation, None if skipped."""
        return None if self.outcome.termination == "skipped" else self.score.value

    @property
    def min_ee(self) -> float | None:
        """The worst user's EE in bit/J: 0 without a feasible allocation, None if skipped."""
        return None if self.outcome.termination == "skipped" else self.score.min_ee

    @property
    def message(self) -> str | None:
        """Everything that went wrong, on one line."""
        parts = (self.outcome.message, self.violation, self.proof.flaw)
        return "; ".join(part for part in parts if part) or None

    @property
    def proven_bound(self) -> float | None:
        """The bound that counts as proven, unless the run's own value refutes it."""
        bound = self.proof.bound
        return None if bound is None or is_refuted(bound, self.score.value) else bound

    @property
    def proven(self) -> bool:
        """Whether a verified certificate or a trusted method proves the allocation optimal."""
        is_feasible = self.outcome.answer.allocation is not None and self.violation is None
        bound = self.proven_bound
        return is_feasible and bound is not None and meets(self.score.value, bound)

    def status(self) -> tuple[str, str | None]:
        """The run's status and message. Another run could still refute this run's bound."""
        answer, value = self.outcome.answer, self.score.value
        found, broken = answer.allocation is not None, self.violation is not None
        bound, rejected = answer.upper_bound, self.proof.rejected
        return status_of(
            found, broken, value, bound, value, self.message, rejected=rejected, unit=self.unit
        )


def check_run(
    job: Job, outcome: Outcome, *, verify: bool = True, stop: Stop | None = None
) -> CheckedRun:
    """Score the allocation on the harness's own copy of the instance, and verify any proof.

    Without `verify` no bound counts as proven. `stop` says whether to give up verifying.
    """
    instance, answer = job.instance, outcome.answer
    checked = score(instance, answer.allocation or [])
    # The checker repairs continuous powers before it scores them, so the answer is stored with the
    # repaired powers.
    if instance.continuous and answer.allocation and checked.feasible:
        repaired = feasible_grants(instance, grants_of(instance, answer.allocation))
        outcome = replace(outcome, answer=replace(answer, allocation=repaired))
    proof = proof_of(instance, answer, trusted=job.choice.trusted, stop=stop) if verify else Proof()
    packages = {name: found for name, found in job.choice.fingerprint.versions.items() if found}
    place = environment()
    return CheckedRun(
        outcome,
        checked,
        outcome.malformed or checked.violation,
        proof,
        {**place, "packages": place["packages"] | packages},
        _trace(instance, outcome),
        objective_of(instance).unit,
    )


def _trace(instance: Instance, outcome: Outcome) -> tuple[TracePoint, ...]:
    """Score the intermediate answers that were recorded during the run, then its final answer."""
    if not outcome.trace:
        return ()
    end = max(outcome.solve_seconds or 0.0, outcome.trace[-1][0])
    points = []
    scored = value = None  # the allocation that was scored last, and its value
    for seconds, answer in (*outcome.trace, (end, outcome.answer)):
        if answer.allocation != scored:  # often only the bound has changed
            scored = answer.allocation
            value = None if scored is None else score(instance, scored).value
        points.append((seconds, value, answer.upper_bound))
    return tuple(points)


def status_of(
    found: bool,
    broken: bool,
    value: float,
    bound: float | None,
    best: float,
    message: str | None,
    *,
    rejected: bool = False,
    unit: str = _USUAL_UNIT,
) -> tuple[str, str | None]:
    """A run's status (optimal, feasible, none or invalid) and its message.

    Args:
        found: Whether an allocation came back.
        broken: Whether the answer is infeasible or malformed.
        value: Its checked value.
        bound: The upper bound that it claims.
        best: The best checked value of its instance in any run.
        message: What else went wrong.
        rejected: Whether its certificate is rejected, so that its bound cannot make it optimal.
        unit: The unit of the values and the bound.
    """
    if bound is not None and is_refuted(bound, best):
        cause = refutation(bound, best, value, unit)
        return "invalid", f"{message}; {cause}" if message else cause
    if broken:
        return "invalid", message
    if not found:
        return "none", message or "no allocation came back"
    is_optimal = bound is not None and meets(value, bound) and not rejected
    return "optimal" if is_optimal else "feasible", message


def refutation(bound: float, best: float, value: float, unit: str) -> str:
    """Why a bound is wrong, given the `best` checked value and the run's own `value`."""
    cause = f"its bound {bound:.10g} is below the checked value {best:.10g} {unit}"
    # If the run's own allocation exceeds the bound, the cause cannot be that the formulation's
    # model excludes some allocations.
    if is_refuted(bound, value):
        return cause
    return f"{cause}; its model may exclude allocations that the instance allows"
