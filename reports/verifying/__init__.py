"""`verify`: whether all that a result folder says follows from its allocations and certificates.

`bench/auditing` checks the store. `files` then makes the tables again from that store, and compares
them with the tables on disk. `cells` does that comparison cell by cell.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...bench.auditing.audit import Findings, audit_store
from ...bench.checking.job import Case
from ...bench.planning.cases import Cases
from ...bench.storing.results import store_of
from ...instances import InputError, Instance
from ...instances.inputs.disk import StrPath
from ...instances.inputs.errors import brief
from ..formats import listed, one_line, plural
from ..study.folder import is_study, started_folders
from ..tables.terminal import wrapped
from .files import compare_benchmark, compare_study

_MOST_FAULTS_SHOWN = 40


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found. It is true if the folder passed, and prints as the command does.

    Attributes:
        faults: A sentence for each thing that was found to be wrong.
        checked: A line for each kind of thing that was checked, with its count.
        unchecked: A line for each kind of thing that could not be checked. A folder can pass
            although it has such things.
        open_runs: How many runs lack their instance, or have an undecided certificate.
    """

    faults: list[str]
    checked: list[str]
    unchecked: list[str]
    open_runs: int

    @property
    def passed(self) -> bool:
        """Whether nothing was found wrong."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        faults = self.faults[:_MOST_FAULTS_SHOWN]
        if more := len(self.faults) - len(faults):
            faults.append(f"and {more:,} more")
        sections = [
            _section("Checked", self.checked),
            _section("Not checked", self.unchecked),
            _section("Faults", faults),
            self._verdict(),
        ]
        return "\n\n".join(filter(None, sections))

    def _verdict(self) -> str:
        if self.faults:
            return f"FAILED: {plural(len(self.faults), 'fault')}."
        if self.open_runs:
            return f"Passed, but {plural(self.open_runs, 'run')} could not be checked; see above."
        return "Passed: all that could be checked stands."


def verify(
    folder: StrPath,
    *,
    exact: bool = False,
    instances: StrPath | Instance | Iterable[StrPath | Instance] = (),
    progress: bool = True,
) -> Verification:
    """Score every allocation of a result folder again, verify every certificate, check the tables.

    It changes nothing, and needs neither the plug-ins nor a solver.

    Args:
        folder: A result folder of any version, or the folder of a study.
        exact: Whether to use the exact verifier alone, which may reach its work limit on instances
            as large as a whole radio cell, and leave their certificates undecided.
        instances: Instance files, folders of them, datasets or `Instance` objects, for a folder of
            version 0.2.0 or earlier that lacks its own instances.
        progress: Whether to show progress on standard error.

    Returns:
        The findings: `passed`, `faults`, `checked`, `unchecked` and `open_runs`.

    Raises:
        InputError: If it is not a result folder.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"verify takes the path of a result folder, not {brief(folder)}")
    path, at_hand = Path(folder), _cases(instances)

    def of_one(result_folder: Path) -> Findings:
        findings = audit_store(result_folder, exact=exact, at_hand=at_hand, progress=progress)
        compare_benchmark(result_folder, findings)
        return findings

    if is_study(path):
        found = Findings()
        for part in started_folders(path).values():
            found.add(of_one(part), place=part.relative_to(path).as_posix())
        compare_study(path, found)
    else:
        found = of_one(store_of(path).parent)
    checked, unchecked = (_lines(each, found.names) for each in (found.checked, found.unchecked))
    return Verification(found.faults, checked, unchecked, found.open_runs)


def _cases(source: StrPath | Instance | Iterable[StrPath | Instance]) -> list[Case]:
    is_many = isinstance(source, Iterable) and not isinstance(source, str)
    cases, found = Cases(), []
    for item in source if is_many else [source]:  # pyright: ignore[reportGeneralTypeIssues]
        if isinstance(item, Instance):
            found.append(Case.of(item))
        elif isinstance(item, str | os.PathLike):
            found += cases.of_files(Path(item), Path())
        else:
            raise InputError(f"instances: {brief(item)} is neither a path nor an Instance")
    return found


def _lines(counts: Mapping[str, int], names: Mapping[str, list[str]]) -> list[str]:
    """A line for each kind that was counted.

    Kinds with names come first, since they matter most.
    """
    named = [
        f"{kind}: {counts[kind]:,} ({listed(each)})" for kind in counts if (each := names.get(kind))
    ]
    others = [f"{kind}: {count:,}" for kind, count in counts.items() if count and kind not in names]
    return [*named, *others]


def _section(heading: str, sentences: list[str]) -> str:
    items = wrapped(f"- {one_line(sentence)}" for sentence in sentences)
    return f"{heading}\n{items}" if sentences else ""
