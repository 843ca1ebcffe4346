"""Decides whether an answer's upper bound is proven by a certificate, trusted, or neither."""

from dataclasses import dataclass
from typing import Literal

from ...formulations import Answer
from ...instances import Instance
from ...instances.certificate.verdict import judge
from ...instances.certificate.work import Stop

# The first words of a `Proof.flaw`. In every version, the flaw is the last part of a run's message,
# and `auditing.recovery` finds it there by these words.
REJECTED, UNDECIDED = "the certificate is rejected", "the certificate is undecided"


@dataclass(frozen=True)
class Proof:
    """The verdict on an answer's certificate, and the bound that follows.

    Attributes:
        bound: The bound that counts as proven, in the unit of the instance's objective.
        verdict: None if there is no certificate, or if the verifier was not run on it.
        flaw: Why the certificate proves nothing.
    """

    bound: float | None = None
    verdict: Literal["proven", "rejected", "undecided"] | None = None
    flaw: str | None = None

    @property
    def certified(self) -> bool:
        """Whether `bound` comes from a verified certificate, so that no solver must be trusted."""
        return self.verdict == "proven"

    @property
    def rejected(self) -> bool:
        """Whether the certificate is wrong, so that the answer's own bound counts for nothing."""
        return self.verdict == "rejected"


def proof_of(
    instance: Instance,
    answer: Answer,
    *,
    trusted: bool = False,
    exact: bool = False,
    stop: Stop | None = None,
) -> Proof:
    """Verify an answer's certificate, if it has one.

    Args:
        instance: The instance that was answered.
        answer: The answer.
        trusted: Whether the bound counts as proven if the certificate is missing or undecided.
        exact: Whether to use the exact verifier alone.
        stop: Says whether to give up, which leaves the certificate undecided.
    """
    claimed = answer.upper_bound
    on_trust = claimed if trusted else None
    if answer.certificate is None:
        return Proof(on_trust)
    verdict = judge(instance, answer.certificate, exact=exact, stop=stop)
    target = verdict.target
    if verdict.outcome == "rejected" or target is None:
        return Proof(None, "rejected", f"{REJECTED}: {verdict.reason}")
    if claimed is not None and target > claimed:
        cause = f"its target {target:.10g} is above the bound {claimed:.10g}"
        return Proof(None, "rejected", f"{REJECTED}: {cause}")
    if verdict.outcome == "undecided":
        return Proof(on_trust, "undecided", f"{UNDECIDED}: {verdict.reason}")
    return Proof(target, "proven")
