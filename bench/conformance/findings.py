"""What the battery found, as text."""

from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from ...instances import Instance, save_instance
from ...instances.files import instance_text
from ...instances.inputs.disk import file_stem
from .requirements import EXACT, REPEATABLE, REQUIREMENTS, SEED


@dataclass(frozen=True)
class Failure:
    """One requirement broken on one instance."""

    requirement: str
    instance: Instance
    reason: str

    @property
    def size(self) -> int:
        """MJL."""
        return self.instance.gain.size * self.instance.levels


@dataclass
class Findings:
    """The outcome of the battery for one formulation."""

    label: str
    exact: bool
    obstacle: str | None = None  # why nothing could be checked
    failures: list[Failure] = field(default_factory=list)
    skips: dict[str, str] = field(default_factory=dict)  # instance: reason
    gaps: list[float] = field(default_factory=list)
    cut_short: bool = False
    saved: Path | None = None

    @property
    def passed(self) -> bool:
        """Whether it ran, and broke no requirement."""
        return not (self.obstacle or self.failures)

    def save_smallest(self, folder: Path) -> None:
        """Write the smallest failing instance, under a name that no other file has."""
        instance = min(self.failures, key=lambda failure: failure.size).instance
        stem, text = file_stem(f"{self.label}-fails-{instance.name}"), instance_text(instance)
        paths = (folder / f"{stem}{f'-{n}' * (n > 1)}.json" for n in count(1))
        self.saved = next(p for p in paths if not p.exists() or p.read_bytes() == text.encode())
        save_instance(instance, self.saved)

    def __str__(self) -> str:
        if self.obstacle:
            return f"{self.label} FAILED: nothing could be checked: {self.obstacle}"
        requirements = [
            requirement
            for requirement in (*REQUIREMENTS, REPEATABLE)
            if self.exact or requirement != EXACT
        ]
        lines = [line for requirement in requirements for line in self._lines(requirement)]
        if self.cut_short:
            lines.append("  note  the battery stopped at the first run that had to be killed")
        if self.skips:
            name, reason = next(iter(self.skips.items()))
            lines.append(
                f"  note  it skipped {len(self.skips)} of the instances; on {name}: {reason}"
            )
        if self.passed and not self.exact:
            mean = sum(self.gaps) / len(self.gaps)
            lines.append(
                f"  note  mean gap {mean:.1%} on {len(self.gaps)} instances; that is no failure"
            )
        if self.saved:
            lines.append(f"The smallest failing instance is saved as {self.saved}")
            lines.append(f"To repeat it: fairjoule solve {self.saved} --seed {SEED} -f ...")
        return "\n".join([f"{self.label} {'passed' if self.passed else 'FAILED'}", *lines])

    def _lines(self, requirement: str) -> list[str]:
        failures = [failure for failure in self.failures if failure.requirement == requirement]
        if not failures:
            return [f"  {'-' if self.cut_short else 'ok':<4}  {requirement}"]
        first = min(failures, key=lambda failure: failure.size)
        more = f", and {len(failures) - 1} more" * (len(failures) > 1)
        return [
            f"  FAIL  {requirement}",
            f"        on {first.instance.name} ({first.instance.meta['about']}){more}:",
            f"        {first.reason}",
        ]
