"""The plug-in API: what a formulation receives, and what it hands back."""

import inspect
import math
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..instances import InputError, Instance
from ..instances.features import FEATURES, Feature, features_of
from ..instances.inputs.errors import unknown
from ..instances.instance import RATE_TABLE
from ..instances.objectives import MAX_MIN_EE
from ..instances.rules import RULES
from .cancellation import end_if_cancelled

DEFAULT_MEMORY_LIMIT_BYTES = 2 * 10**9


@dataclass(frozen=True)
class Answer:
    """An allocation, and what the formulation claims about the optimum. The checker scores it.

    Attributes:
        allocation: (user, rb, level) triples, numbered from 0, or an array of shape (K, 3).
            `[]` is feasible and worth 0, and None means that nothing was found. With continuous
            power the triples are (user, rb, watts).
        upper_bound: A number that no allocation's value exceeds, in the objective's unit, or None.
        certificate: A proof of that bound, in the format that `fairjoule verify` reads.
        timed_out: Whether the time limit ended the search.
        stats: Plain data about the run. `iterations`, `build_seconds`, `solver_seconds`,
            `round_seconds`, `solver` and `solver_version` become columns of the results, and so
            does `messages`.
        power_w: Instead of `allocation`, (M, J) each user's watts on each RB, and 0 where the user
            does not hold the RB. With levels, each power must be 0 or one of its user's levels.
    """

    allocation: Iterable[Sequence[float]] | np.ndarray | None = None
    upper_bound: float | None = None
    _: KW_ONLY
    certificate: Mapping[str, Any] | None = None
    timed_out: bool = False
    stats: Mapping[str, Any] | None = None
    power_w: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.allocation is not None and self.power_w is not None:
            raise InputError("an Answer takes either an allocation or power_w, not both")


class Skip(Exception):
    """Raise `Skip(reason)` to decline an instance. Skipped runs are counted separately.

    The reason is shown to the user, so say what to do about it.
    """


@dataclass(frozen=True, kw_only=True)
class Range:
    """The values that a numeric option may take, as in `Annotated[int, Range(at_least=1)]`.

    Attributes:
        at_least: The least value allowed, in the option's own unit.
        above: A value that the option must exceed.
        below: A value that the option must stay under.
    """

    at_least: float = -math.inf
    above: float = -math.inf
    below: float = math.inf


class Context:
    """A run's random generator and limits. Make one yourself to call a formulation directly.

    Args:
        seed: Seeds `rng`.
        time_limit: Seconds from now. The formulation must watch it, through `time_left`.
        memory_limit_bytes: The memory that the run may use. A formulation can read it to skip an
            instance that needs more.
        on_report: Is called with each answer that the formulation reports.

    Attributes:
        rng: The run's `numpy.random.Generator`.
        memory_limit_bytes: As given.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        time_limit: float = math.inf,
        memory_limit_bytes: int = DEFAULT_MEMORY_LIMIT_BYTES,
        on_report: Callable[[Answer], object] | None = None,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.memory_limit_bytes = memory_limit_bytes
        self._on_report = on_report
        self._deadline = time.perf_counter() + time_limit

    def time_left(self) -> float:
        """Seconds until the time limit, and 0 once it has passed."""
        end_if_cancelled()
        return max(0.0, self._deadline - time.perf_counter())

    def report(self, answer: Answer) -> None:
        """Hand over the best answer so far. If the run is killed, its last report is kept.

        Args:
            answer: What the formulation would return if it had to stop now.
        """
        if self._on_report is not None:
            self._on_report(answer)


def context_like(
    context: Context, seconds: float, on_report: Callable[[Answer], object]
) -> Context:
    """A context for a part of a run, with the random generator and memory limit of `context`."""
    limit_bytes = context.memory_limit_bytes
    fresh = Context(time_limit=seconds, memory_limit_bytes=limit_bytes, on_report=on_report)
    fresh.rng = context.rng
    return fresh


def postpone_deadline(context: Context, seconds: float) -> None:
    """Extend a run's time limit by `seconds`, to make up for time in which it had to wait."""
    context._deadline += seconds


class Exclusion(NamedTuple):
    """Features of an instance that a method supports separately, but not together."""

    features: tuple[str, ...]  # the method skips an instance that has all of these
    reason: str


@dataclass(frozen=True)
class Formulation:
    """A function `(instance, context, *, options) -> Answer` with what it declares."""

    function: Callable[..., Answer]
    name: str
    requires: tuple[str, ...] = ()
    exact: bool = False
    supports: tuple[str, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()

    @property
    def description(self) -> str:
        """The first line of the function's docstring."""
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def __call__(self, instance: Instance, context: Context, **options: Any) -> Answer:
        if reason := self.obstacle(instance):
            raise Skip(reason)
        return self.function(instance, context, **options)

    def obstacle(self, instance: Instance) -> str | None:
        """Why this formulation skips instances of this kind, or None if it accepts them."""
        if feature := unsupported(instance, self.supports):
            return self._why_skipped(feature)
        features = {instance.objective, *features_of(instance)} if self.exclusions else set()
        return next((why for some, why in self.exclusions if features.issuperset(some)), None)

    def _why_skipped(self, feature: Feature) -> str:
        if str(getattr(self.function, "__module__", "")).startswith(f"{__package__}."):
            return (
                f"{self.name} cannot honour {feature.wording}; "
                f"fairjoule list marks the methods that can with [{feature.name}]"
            )
        return (
            f"{self.name} does not declare {feature.wording}; once it honours it, "
            f"add supports={(*self.supports, feature.name)!r} to its @formulation"
        )


def excluding(
    objectives: Iterable[str], *features: str, reason: str
) -> Callable[[Formulation], Formulation]:
    """Let a built-in method skip instances with one of these objectives and all these features."""
    more = tuple(Exclusion((objective, *features), reason) for objective in objectives)
    return lambda method: replace(method, exclusions=method.exclusions + more)


def unsupported(instance: Instance, supports: Iterable[str]) -> Feature | None:
    """The first of the instance's features that is not among `supports`."""
    return next((FEATURES[name] for name in features_of(instance) if name not in supports), None)


def declared(supports: str | Iterable[str]) -> tuple[str, ...]:
    """The names in a user's `supports`, each of which must be that of a feature."""
    names = (supports,) if isinstance(supports, str) else tuple(supports)
    for name in names:
        if name not in FEATURES and name != MAX_MIN_EE:  # all formulations support that
            raise unknown("feature", name, FEATURES)
    return names


def require_support(instance: Instance, supports: Iterable[str], block: str) -> None:
    """Skip, naming the feature, if the instance has one that a building block does not honour."""
    if feature := unsupported(instance, supports):
        raise Skip(f"{block} does not honour {feature.wording}")


def require_levels(instance: Instance, block: str) -> None:
    """Raise Skip unless the instance has power levels and the paper's objective.

    Weights and a shared budget raise Skip too. `block` names the calling function in the message.
    """
    if instance.continuous:
        raise Skip(f"{block} chooses among power levels, and so does not honour continuous power")
    require_support(instance, (*RULES, RATE_TABLE), block)


def formulation(
    name: str,
    requires: str | Iterable[str] = (),
    exact: bool = False,
    *,
    supports: str | Iterable[str] = (),
) -> Callable[[Callable[..., Answer]], Formulation]:
    """Declare a formulation. Its keyword-only parameters are its options.

    Args:
        name: What `-f` and the tables call it. It has no colon, and does not end in ".py".
        requires: The packages that it needs, as pip names them. Their versions are recorded. If a
            package is missing, the formulation's runs are skipped.
        exact: Promises the optimum, which `fairjoule check` then demands.
        supports: The features that it honours. They can be the rules "min-rate" and "contiguous";
            "continuous" power; a "rate-table"; the objectives "max-min-rate", "global-ee" and
            "sum-rate"; "weights"; and a "shared-budget". An instance with a feature that is not in
            `supports` is skipped.

    Returns:
        A decorator for a function `(instance, context, *, options) -> Answer`.
    """
    if not isinstance(name, str):
        raise InputError('@formulation needs a name, as in @formulation("my-method")')
    if not name.strip() or not name.isprintable() or re.search(r":|\.py$", name):
        raise InputError(f"{name!r} cannot name a formulation: -f would read it as something else")
    packages = (requires,) if isinstance(requires, str) else tuple(requires)
    features = declared(supports)
    return lambda function: Formulation(function, name, packages, exact, features)
