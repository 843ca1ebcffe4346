"""From a formulation's word to a checked run. This happens outside the worker that it ran in."""

from dataclasses import dataclass
from typing import Any

from ...instances import Instance, Score, score
from ...instances.certificate import verify_certificate
from ...instances.checker import BOUND_TOLERANCE, OPTIMALITY_TOLERANCE
from ..provenance import environment
from .job import Claim, Job, Outcome


@dataclass(frozen=True)
class CheckedRun:
    """An outcome with the checker's findings. Its status also depends on other runs."""

    outcome: Outcome
    score: Score
    violation: str | None  # why the answer is infeasible or malformed
    proven_bound: float | None  # from a verified certificate or a built-in exact method
    certificate_flaw: str | None
    environment: dict[str, Any]

    @property
    def min_ee(self) -> float | None:
        """The checked value: 0 without a feasible allocation, None if skipped."""
        return None if self.outcome.termination == "skipped" else self.score.min_ee

    @property
    def message(self) -> str | None:
        """Everything that went wrong, on one line."""
        parts = (self.outcome.message, self.violation, self.certificate_flaw)
        return "; ".join(part for part in parts if part) or None

    def verdict(self, best: float = 0.0) -> tuple[str, str | None]:
        """The status and its message, given the best checked value from elsewhere."""
        claim, value = self.outcome.claim, self.score.min_ee
        found, broken = claim.allocation is not None, self.violation is not None
        return verdict(found, broken, value, claim.upper_bound, max(best, value), self.message)


def judge(job: Job, outcome: Outcome) -> CheckedRun:
    """Score the allocation on the harness's own copy of the instance, and verify any proof."""
    claim = outcome.claim
    checked = score(job.instance, claim.allocation or [])
    if job.choice.trusted:
        proven, flaw = claim.upper_bound, None
    else:
        proven, flaw, _ = certified(job.instance, claim)
    packages = {name: found for name, found in job.choice.fingerprint.versions.items() if found}
    place = environment()
    place = {**place, "packages": place["packages"] | packages}
    return CheckedRun(outcome, checked, claim.malformed or checked.violation, proven, flaw, place)


def certified(instance: Instance, claim: Claim) -> tuple[float | None, str | None, str]:
    """The bound that a claim's certificate proves, or why it does not; and the verdict."""
    if claim.certificate is None:
        return None, None, "absent"
    result = verify_certificate(instance, claim.certificate)
    if result.outcome != "proven" or result.target is None:
        return None, f"the certificate is {result.outcome}: {result.reason}", result.outcome
    if claim.upper_bound is not None and result.target > claim.upper_bound:
        flaw = f"its target {result.target:.10g} is above the bound {claim.upper_bound:.10g}"
        return None, f"the certificate is rejected: {flaw}", "rejected"
    return result.target, None, "proven"


def verdict(
    found: bool, broken: bool, value: float, bound: float | None, best: float, message: str | None
) -> tuple[str, str | None]:
    """A run's status and message. `best` is the best checked value of its instance."""
    if bound is not None and refutes(best, bound):
        cause = f"its bound {bound:.10g} is below the checked value {best:.10g} bit/J"
        return "invalid", f"{message}; {cause}" if message else cause
    if broken:
        return "invalid", message
    if not found:
        return "none", message or "no allocation came back"
    return "optimal" if bound is not None and meets(value, bound) else "feasible", message


def refutes(value: float, bound: float) -> bool:
    """Whether a checked value shows that a bound is wrong."""
    return bound < value * (1 - BOUND_TOLERANCE)


def meets(value: float, bound: float) -> bool:
    """Whether a bound is near enough to a value to make it optimal."""
    return bound <= value * (1 + OPTIMALITY_TOLERANCE)
