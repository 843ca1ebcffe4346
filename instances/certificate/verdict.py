"""Reads a certificate, runs a verifier on it, and puts the result into words.

Under a max-min objective, the verifiers check Σ cₘ > Σ πⱼ at every leaf of the certificate: the
users' cheapest bundles cost more than all RBs together. Under a sum, they check the inequality that
`sums/` states.
"""

from dataclasses import dataclass
from typing import Any, Literal

from ..inputs.errors import InputError
from ..instance import Instance
from ..objectives import objective_of, wording_of
from .exact import failed_leaf, level_pricer
from .exact_continuous import ExactContinuousPricer
from .fast import check as fast_for_max_min
from .sums import exact as exact_for_sums
from .sums import fast as fast_for_sums
from .tree import Leaf, place, place_of, read_leaves, read_target
from .work import WORK_LIMIT, OutOfWork, Stop, Work

# Each leaf adds 1% to the work limit of the fast verifier. Leaves beyond this number add nothing.
_MOST_PAID_LEAVES = 1_400
# If the fast verifier gives up, the exact verifier gets the work limit divided by this number.
_FALLBACK_DIVISOR = 10


@dataclass(frozen=True)
class Verdict:
    """The verifier's judgement of a certificate.

    Attributes:
        outcome: "proven" if the optimum is at most `target`. "rejected" (the proof is wrong) and
            "undecided" (the verifier reached its work limit) say nothing about the optimum.
        reason: The outcome as a sentence, with the place of any flaw.
        target: The certificate's target in the objective's unit, or None if the certificate has no
            valid target.
    """

    outcome: Literal["proven", "rejected", "undecided"]
    reason: str
    target: float | None = None


def verify_certificate(
    instance: Instance, certificate: Any, *, work_limit: int = WORK_LIMIT, exact: bool = False
) -> Verdict:
    """Judge a proof that no allocation reaches a target, under the instance's rules.

    Every allocation reaches the target 0. For that target, the certificate must prove that no
    allocation has a value above 0.

    Args:
        instance: The instance that the proof is about.
        certificate: Any JSON value. A value that is not a certificate is rejected.
        work_limit: The number of steps after which the verifier gives up. About ten million steps
            take one second. The fast verifier raises the limit by 1% for each leaf of the
            certificate, up to 15 times the given limit.
        exact: Whether to use the exact verifier alone. It is short and assumes nothing about
            rates, but may end undecided on an instance as large as a whole radio cell.

    Returns:
        The verdict. Nothing is raised, whatever the certificate holds.
    """
    return judge(instance, certificate, work_limit, exact=exact)


def judge(
    instance: Instance,
    certificate: Any,
    work_limit: int = WORK_LIMIT,
    *,
    exact: bool = False,
    stop: Stop | None = None,
) -> Verdict:
    """Do what `verify_certificate` does, but end undecided as soon as `stop()` returns True."""
    target = None
    work = Work(work_limit, stop)
    try:
        target = read_target(certificate)
        leaves = list(read_leaves(instance, certificate, work))
        if exact:
            _check_exactly(instance, certificate, leaves, work)
        else:
            work.left += min(len(leaves), _MOST_PAID_LEAVES) * work_limit // 100
            verifier = fast_for_sums if objective_of(instance).is_sum else fast_for_max_min
            try:
                verifier.check(instance, target, leaves, work)
            except OutOfWork:
                fallback_work = Work(work_limit // _FALLBACK_DIVISOR, stop)
                _check_exactly(instance, certificate, leaves, fallback_work)
    except InputError as flaw:
        return Verdict("rejected", str(flaw), target)
    except OutOfWork:
        return Verdict("undecided", "the certificate needs more work than the limit allows", target)
    if target > 0:
        claim = f"reaches {target:.10g} {objective_of(instance).unit}"
    else:
        claim = f"has a {wording_of(instance)} above 0"
    return Verdict("proven", f"no allocation {claim}", target)


def _check_exactly(instance: Instance, certificate: Any, leaves: list[Leaf], work: Work) -> None:
    """Run the exact verifier. Raises InputError if the inequality fails at some leaf."""
    if objective_of(instance).is_sum:
        if leaf := exact_for_sums.failed_leaf(instance, read_target(certificate), leaves, work):
            raise InputError(
                f"{place(leaf.decision)}: the prices prove nothing: "
                "with the users' profits, they leave room for the target"
            )
        return
    make_pricer = ExactContinuousPricer if instance.continuous else level_pricer
    sides = failed_leaf(instance, certificate, make_pricer, work)
    if sides is not None:
        raise InputError(
            f"{place_of(sides)}: the prices prove nothing: every user can buy a bundle, "
            "for no more in all than the RBs cost"
        )
