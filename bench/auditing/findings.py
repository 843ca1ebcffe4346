"""What an audit has found so far."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field


@dataclass
class Findings:
    """What does not stand, and how much was checked.

    Attributes:
        faults: A sentence for each thing that does not stand.
        checked: How many things of each kind were checked.
        unchecked: How many of each kind could not be.
        names: Which things those are, for the kinds where that matters.
        open_runs: How many runs have an allocation or a certificate that could not be checked.
    """

    faults: list[str] = field(default_factory=list)
    checked: Counter[str] = field(default_factory=Counter)
    unchecked: Counter[str] = field(default_factory=Counter)
    names: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    open_runs: int = 0

    def note(self, kind: str, name: str, *, checked: bool = False) -> None:
        """Count one thing that is no fault, and keep its name."""
        (self.checked if checked else self.unchecked)[kind] += 1
        self.names[kind].append(name)

    def add(self, other: "Findings", place: str) -> None:
        """Take in the findings on another folder, which lies at `place`."""
        self.faults += [f"{place}: {fault}" for fault in other.faults]
        self.checked += other.checked
        self.unchecked += other.unchecked
        self.open_runs += other.open_runs
        for kind, names in other.names.items():
            self.names[kind] += names
