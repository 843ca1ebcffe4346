"""The gap of a run, and the reference that it is measured against.

An instance's reference is the best value that the checker found for it in any run. It is the
optimum once a proven bound meets it. Values and bounds are in the unit of the instance's objective.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ...instances.tolerances import BOUND_TOLERANCE, OPTIMALITY_TOLERANCE


def gap(value: float, reference: float) -> float:
    """The fraction by which a run falls short of the reference: 1 − value / reference.

    Args:
        value: The run's checked value.
        reference: The best checked value of its instance. If it is 0, so is the gap.
    """
    return 1 - value / reference if reference else 0.0


def is_refuted(bound: float, value: float) -> bool:
    """Whether a checked value shows that an upper bound is wrong."""
    return bound < value * (1 - BOUND_TOLERANCE)


def meets(value: float, bound: float, tolerance: float = OPTIMALITY_TOLERANCE) -> bool:
    """Whether bound ≤ value · (1 + tolerance). At the default, the value then counts as optimal."""
    return bound <= value * (1 + tolerance)


class Evidence(NamedTuple):
    """What one run shows of its instance's optimum.

    Attributes:
        instance_id: The instance.
        value: The checked value.
        proven_bound: An upper bound that counts as proof.
        certified: Whether that bound comes from a verified certificate.
    """

    instance_id: str
    value: float
    proven_bound: float | None
    certified: bool


@dataclass(frozen=True)
class Reference:
    """The best that is known of an instance.

    Attributes:
        value: The best checked value.
        proven: Whether a proof shows that none is better.
        certified: Whether a verified certificate shows it, so that no solver must be trusted.
        bound: The least proven upper bound on the optimum.
        certified_bound: The least of those bounds that has a verified certificate.
    """

    value: float
    proven: bool = False
    certified: bool = False
    bound: float | None = None
    certified_bound: float | None = None

    def is_within(self, tolerance: float, *, certified: bool) -> bool:
        """Whether a proven bound, or a `certified` one, is at most (1 + tolerance) × the value."""
        bound = self.certified_bound if certified else self.bound
        return bound is not None and meets(self.value, bound, tolerance)


def references(evidence: Iterable[Evidence]) -> dict[str, Reference]:
    """Each instance's reference, by its id. A bound that a checked value refutes is ignored."""
    best: dict[str, float] = defaultdict(float)
    bounds = defaultdict(list)
    for instance, value, bound, certified in evidence:
        best[instance] = max(best[instance], value)
        if bound is not None:
            bounds[instance].append((bound, certified))
    found = {}
    for instance, value in best.items():
        standing = [pair for pair in bounds[instance] if not is_refuted(pair[0], value)]
        proofs = [certified for bound, certified in standing if meets(value, bound)]
        least = min((max(bound, value) for bound, _ in standing), default=None)
        verified = [max(bound, value) for bound, certified in standing if certified]
        least_verified = min(verified, default=None)
        found[instance] = Reference(value, bool(proofs), any(proofs), least, least_verified)
    return found
