"""From a formulation's word to a checked run. This happens outside the worker that it ran in."""

from dataclasses import dataclass
from typing import Any

from ...formulations import Answer
from ...instances import Instance, Score, score
from ...instances.certificate import verify_certificate
from ..provenance import environment
from .gap import is_refuted, meets
from .job import Job, Outcome

TracePoint = tuple[float, float | None, float | None]  # seconds, min EE and bound in bit/J


@dataclass(frozen=True)
class CheckedRun:
    """An outcome with the checker's findings. Its status also depends on other runs.

    Attributes:
        outcome: The answer, and how the run ended.
        score: What the checker makes of its allocation.
        violation: Why the answer is infeasible or malformed.
        proven_bound: In bit/J, from a verified certificate or from a trusted method.
        certified: Whether `proven_bound` comes from a verified certificate.
        certificate_flaw: Why its certificate proves nothing.
        environment: The machine and the packages.
        trace: The checked value and the claimed bound of each answer on the way, and of the last.
    """

    outcome: Outcome
    score: Score
    violation: str | None
    proven_bound: float | None
    certified: bool
    certificate_flaw: str | None
    environment: dict[str, Any]
    trace: tuple[TracePoint, ...] = ()

    @property
    def min_ee(self) -> float | None:
        """The checked value in bit/J: 0 without a feasible allocation, None if skipped."""
        return None if self.outcome.termination == "skipped" else self.score.min_ee

    @property
    def message(self) -> str | None:
        """Everything that went wrong, on one line."""
        parts = (self.outcome.message, self.violation, self.certificate_flaw)
        return "; ".join(part for part in parts if part) or None

    def status(self) -> tuple[str, str | None]:
        """The status and its message, as far as this run alone shows them."""
        answer, value = self.outcome.answer, self.score.min_ee
        found, broken = answer.allocation is not None, self.violation is not None
        return status_of(found, broken, value, answer.upper_bound, value, self.message)


def check_run(job: Job, outcome: Outcome) -> CheckedRun:
    """Score the allocation on the harness's own copy of the instance, and verify any proof."""
    instance, answer = job.instance, outcome.answer
    checked = score(instance, answer.allocation or [])
    if job.choice.trusted:
        proven, flaw = answer.upper_bound, None
    else:
        proven, flaw = certified_bound(instance, answer)
    packages = {name: found for name, found in job.choice.fingerprint.versions.items() if found}
    place = environment()
    return CheckedRun(
        outcome,
        checked,
        outcome.malformed or checked.violation,
        proven,
        proven is not None and not job.choice.trusted,
        flaw,
        {**place, "packages": place["packages"] | packages},
        _trace(instance, outcome),
    )


def _trace(instance: Instance, outcome: Outcome) -> tuple[TracePoint, ...]:
    """The reports that the worker's supervisor kept, and then the run's answer."""
    if not outcome.trace:
        return ()
    end = max(outcome.solve_seconds or 0.0, outcome.trace[-1][0])
    points, scored, value = [], None, None
    for seconds, answer in (*outcome.trace, (end, outcome.answer)):
        if answer.allocation != scored:  # many reports bring only a better bound
            scored = answer.allocation
            value = None if scored is None else score(instance, scored).min_ee
        points.append((seconds, value, answer.upper_bound))
    return tuple(points)


def certified_bound(instance: Instance, answer: Answer) -> tuple[float | None, str | None]:
    """The bound in bit/J that an answer's certificate proves, or else why it does not."""
    if answer.certificate is None:
        return None, None
    result = verify_certificate(instance, answer.certificate)
    if result.outcome != "proven" or result.target is None:
        return None, f"the certificate is {result.outcome}: {result.reason}"
    if answer.upper_bound is not None and result.target > answer.upper_bound:
        flaw = f"its target {result.target:.10g} is above the bound {answer.upper_bound:.10g}"
        return None, f"the certificate is rejected: {flaw}"
    return result.target, None


def status_of(
    found: bool, broken: bool, value: float, bound: float | None, best: float, message: str | None
) -> tuple[str, str | None]:
    """A run's status (optimal, feasible, none or invalid) and its message.

    Args:
        found: Whether an allocation came back.
        broken: Whether the answer is infeasible or malformed.
        value: Its checked value, in bit/J.
        bound: The upper bound that it claims, in bit/J.
        best: The best checked value of its instance in any run, in bit/J.
        message: What else went wrong.
    """
    if bound is not None and is_refuted(bound, best):
        cause = refutation(bound, best, value)
        return "invalid", f"{message}; {cause}" if message else cause
    if broken:
        return "invalid", message
    if not found:
        return "none", message or "no allocation came back"
    return "optimal" if bound is not None and meets(value, bound) else "feasible", message


def refutation(bound: float, best: float, value: float) -> str:
    """Why a bound is wrong, given the `best` checked value and the run's own `value` in bit/J."""
    cause = f"its bound {bound:.10g} is below the checked value {best:.10g} bit/J"
    if is_refuted(bound, value):  # its own allocation beats it, so no narrower model explains it
        return cause
    return f"{cause}; its model may exclude allocations that the instance allows"
