"""What the battery found for one formulation, and the text that `fairjoule check` prints of it."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from statistics import fmean

from ...instances import save_instance
from ...instances.features import FEATURES
from ...instances.files import instance_text
from ...instances.inputs.disk import file_stem
from ...instances.inputs.errors import command_line
from ...instances.instance import CONTINUOUS, choices_of
from ...instances.objectives import MAX_MIN_EE, OTHER_OBJECTIVES
from ..checking.job import Job
from ..plugins.choice import Choice
from .requirements import EXACT, REPEATABLE, REQUIREMENTS


@dataclass(frozen=True)
class Failure:
    """One requirement that one job broke, and why."""

    requirement: str
    job: Job
    reason: str


@dataclass
class Examination:
    """The outcome of the battery for one formulation.

    Attributes:
        choice: The formulation with its options.
        obstacle: Why nothing could be checked.
        failures: Each broken requirement.
        skips: The reason for each skipped instance, by its name.
        gaps: The gaps to known optima, by the features of their instances.
        cut_short: Whether the battery stopped early.
        saved: The file of the smallest failing instance.
    """

    choice: Choice
    obstacle: str | None = None
    failures: list[Failure] = field(default_factory=list)
    skips: dict[str, str] = field(default_factory=dict)
    gaps: dict[tuple[str, ...], list[float]] = field(default_factory=lambda: defaultdict(list))
    cut_short: bool = False
    saved: Path | None = None

    @property
    def passed(self) -> bool:
        """Whether the formulation ran, and broke no requirement."""
        return not (self.obstacle or self.failures)

    def save_smallest(self, folder: Path) -> None:
        """Write the smallest failing instance, under a name that no other file has."""
        instance = _smallest(self.failures).job.instance
        stem, text = (
            file_stem(f"{self.choice.label}-fails-{instance.name}"),
            instance_text(instance),
        )
        paths = (folder / (f"{stem}-{n}.json" if n > 1 else f"{stem}.json") for n in count(1))
        self.saved = next(p for p in paths if not p.exists() or p.read_bytes() == text.encode())
        save_instance(instance, self.saved)

    def __str__(self) -> str:
        label, exact = self.choice.label, self.choice.exact
        if self.obstacle:
            return f"{label} FAILED: nothing could be checked: {self.obstacle}"
        requirements = [
            requirement
            for requirement in (*REQUIREMENTS, REPEATABLE)
            if exact or requirement != EXACT
        ]
        lines = [line for requirement in requirements for line in self._lines(requirement)]
        if self.cut_short:
            lines.append("  note  the battery stopped at the first run that had to be killed")
        if self.skips:
            name, reason = next(iter(self.skips.items()))
            lines.append(
                f"  note  it skipped {len(self.skips)} of the instances; on {name}: {reason}"
            )
        if self.choice.supports and not self.cut_short:
            declared = ", ".join(self.choice.supports)
            lines.append(f"  note  the battery included the features that it declares: {declared}")
        may_fall_short = not exact or self.choice.tolerance is not None
        has_others = not set(self.choice.supports).isdisjoint(OTHER_OBJECTIVES)
        for features, gaps in sorted(self.gaps.items()) if self.passed and may_fall_short else ():
            wordings = " and ".join(FEATURES[name].wording for name in features)
            under = f" with {wordings}" if features else "; that is no failure"
            if has_others and set(features).isdisjoint(OTHER_OBJECTIVES):
                under = f" of {MAX_MIN_EE}{under}"
            cases = f"{len(gaps)} instances" if gaps[1:] else "1 instance"
            lines.append(f"  note  mean gap {fmean(gaps):.1%} on {cases}{under}")
        if self._fails_only_with_levels():
            lines.append(
                "  note  it fails only with levels; if it is not meant for them, begin it with: "
                'if not instance.continuous: raise Skip("needs continuous power")'
            )
        if self.saved:
            lines.append(f"The smallest failing instance is saved as {self.saved}")
            lines.append(_repeat(_smallest(self.failures).job, self.saved))
        return "\n".join([f"{label} {'passed' if self.passed else 'FAILED'}", *lines])

    def _fails_only_with_levels(self) -> bool:
        kinds = {failure.job.instance.continuous for failure in self.failures}
        return CONTINUOUS in self.choice.supports and kinds == {False} and not self.cut_short

    def _lines(self, requirement: str) -> list[str]:
        failures = [failure for failure in self.failures if failure.requirement == requirement]
        wording = requirement
        if requirement == EXACT and self.choice.tolerance is not None:
            wording = f"comes within its tolerance of the optimum ({self.choice.tolerance:g})"
        if not failures:
            return [f"  {'-' if self.cut_short else 'ok':<4}  {wording}"]
        first = _smallest(failures)
        instance = first.job.instance
        more = f", and {len(failures) - 1} more" if failures[1:] else ""
        return [
            f"  FAIL  {wording}",
            f"        on {instance.name} ({instance.meta['about']}){more}:",
            f"        {first.reason}",
        ]


def _smallest(failures: list[Failure]) -> Failure:
    return min(failures, key=lambda failure: choices_of(failure.job.instance))


def _repeat(job: Job, file: Path) -> str:
    """How to make the job's run again: a command, if one can name the formulation."""
    seconds = f"{job.limits.seconds:g}"
    if (request := job.choice.as_typed()) is None:
        instance = f"fairjoule.load_instance({str(file)!r})"
        return (
            f"To repeat it, give your formulation and {instance} to fairjoule.solve, "
            f"with seed={job.seed} and time_limit={seconds}"
        )
    words = ["fairjoule", "solve", str(file), "--seed", str(job.seed), "--time-limit", seconds]
    return f"To repeat it: {command_line([*words, '-f', request])}"
