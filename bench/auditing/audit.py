"""Every run of a store is scored again and every certificate verified. Nothing is changed."""

import math
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...instances import InputError, Instance
from ...instances.instance import Size, size_of
from ..checking.gap import is_refuted, meets
from ..checking.job import Case
from ..checking.proof import Proof
from ..progress import progress_bar
from ..storing import database, seals
from ..storing.folder import STORE, instance_file
from ..storing.holdings import Holdings
from .stored_run import RunsOfInstance, StoredRun, runs_by_instance

# The headings under which `verify` counts what it has checked, and what it could not check.
_SCORED = "Allocations scored again"
_VERIFIED, _EXACTLY = "Certificates verified", "Certificates verified by the exact verifier"
_CERTIFIED = "Instances whose optimum one of those certificates proves"
_TIMED = "Runs whose time and memory only another run could check"
_ON_TRUST = "Bounds without a certificate from a trusted solver or a label"
_OLD_LABEL = "Bounds without a certificate that an earlier version stored, and that may be wrong"
_CLAIMED = "Bounds without a certificate from other methods, which count for nothing"
_UNDECIDED = "Certificates that the verifier left undecided at its work limit"
_KNOWN_FALSE = "Certificates rejected, which the folder itself marks so and does not count"
_LACKING = "Instances that this older folder lacks, with all their runs (give --instances)"
_NOT_SHOWN = "Superseded runs on instances that the folder no longer shows or holds"
_MEND = "; running the instance into this folder again proves it anew"


@dataclass
class Findings:
    """The faults that an audit has found, and how much it has checked.

    Attributes:
        faults: A sentence for each fault.
        checked: How many items were checked, under a heading such as "Certificates verified".
        unchecked: How many items could not be checked, under a heading that says why.
        names: For some headings of `checked` and `unchecked`, the names of the counted items.
        open_runs: How many runs have an allocation or a certificate that could not be checked.
    """

    faults: list[str] = field(default_factory=list)
    checked: Counter[str] = field(default_factory=Counter)
    unchecked: Counter[str] = field(default_factory=Counter)
    names: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    open_runs: int = 0

    def note(self, kind: str, name: str, *, checked: bool = False) -> None:
        """Count one item that is not a fault under the heading `kind`, and keep its name."""
        (self.checked if checked else self.unchecked)[kind] += 1
        self.names[kind].append(name)

    def add(self, other: "Findings", place: str) -> None:
        """Add the findings on a subfolder, whose relative path is `place`."""
        self.faults += [f"{place}: {fault}" for fault in other.faults]
        self.checked += other.checked
        self.unchecked += other.unchecked
        self.open_runs += other.open_runs
        for kind, names in other.names.items():
            self.names[kind] += names


def audit_store(
    folder: Path, *, exact: bool = False, at_hand: Sequence[Case] = (), progress: bool = True
) -> Findings:
    """Check a folder's store. `at_hand` has instances to use if the folder lacks its own copy."""
    with database.reading(folder / STORE) as connection:
        if faults := database.wrong_types(connection):
            return Findings([f"{STORE}: {fault}" for fault in faults])
        audit = _Audit(connection, Holdings(connection, folder, at_hand), exact)
        groups = runs_by_instance(connection, unsealed=False)
        total = sum(len(runs.keys) for runs in groups)
        with progress_bar(f"verifying {folder.resolve().name}", 0, total, progress) as advance:
            for runs in groups:
                audit.check_instance(runs, advance)
        audit.check_entries()
    return audit.findings


class _Audit:
    def __init__(self, connection: sqlite3.Connection, holdings: Holdings, exact: bool) -> None:
        self._connection, self._holdings, self._exact = connection, holdings, exact
        self._edited = seals.broken(connection)
        self.findings = Findings()

    def check_instance(self, group: RunsOfInstance, advance: Callable[[], object]) -> None:
        """Check all runs on one instance."""
        runs = [StoredRun.read(self._connection, key) for key in group.keys]
        instance = self._instance(group, runs)
        best = max(run.row["value"] or 0.0 for run in runs)
        verified = math.inf  # the least bound that a certificate proves
        for run in runs:
            place = f"{run.label} on {group.name or group.instance_id}"
            try:
                verified = min(verified, self._check_run(run, place, instance, best))
                if run.row["key"] in self._edited:
                    raise InputError("has been changed since it was stored")
            except InputError as fault:
                self.findings.faults.append(f"{place}: {fault}")
            self.findings.unchecked[_TIMED] += run.row["solve_seconds"] is not None
            advance()
        self.findings.checked[_CERTIFIED] += bool(group.name) and meets(best, verified)

    def check_entries(self) -> None:
        """Check that each row of `entries` points to a valid run on the row's own instance."""
        query = """SELECT entries.formulation, instance
            FROM entries JOIN runs USING (key) LEFT JOIN instances USING (instance)
            WHERE runs.instance_id IS NOT instances.instance_id OR void"""
        for label, name in self._connection.execute(query):
            self.findings.faults.append(f"{label} on {name}: is listed with another run's results")

    def _instance(self, group: RunsOfInstance, runs: list[StoredRun]) -> Instance | None:
        """The instance of these runs, or None. A changed or missing copy in the folder is noted."""
        name, findings = group.name, self.findings
        if name is None:
            instance = self._holdings.find(group.instance_id, group.instance_id)
            findings.unchecked[_NOT_SHOWN] += 0 if instance else len(runs)
            return instance
        try:
            own = self._holdings.own(name, group.instance_id)
        except InputError as fault:
            findings.faults.append(str(fault))
            return self._holdings.elsewhere(name, group.instance_id)
        instance = own or self._holdings.elsewhere(name, group.instance_id)
        if instance is None and any(run.row["seal"] for run in runs):
            advice = "running its suite into the folder again restores it"
            findings.faults.append(f"{instance_file(name)}: is missing; {advice}")
        elif instance is None:
            findings.note(_LACKING, name)
            findings.open_runs += len(runs)
        elif self._listed_size(name) != size_of(instance):
            findings.faults.append(f"{STORE}: lists {name} with another size than it has")
        return instance

    def _listed_size(self, name: str) -> Size:
        query = "SELECT users, rbs, levels FROM instances WHERE instance = ?"
        return self._connection.execute(query, (name,)).fetchone()

    def _check_run(
        self, run: StoredRun, place: str, instance: Instance | None, best: float
    ) -> float:
        """Check one run, and return the bound that its certificate proves, or ∞.

        `best` is the highest value of any run on the instance. The first fault raises InputError.
        """
        bound = run.row["proven_bound"]
        if instance is not None:
            run.scored(instance)
            self.findings.checked[_SCORED] += run.row["found"]
        if run.has_lost_certificate:
            raise InputError("its bound counts as proven, but its certificate is gone")
        if not run.has_certificate:
            self._note_bare_bound(run)
        elif instance is not None:
            return self._check_proof(run, place, run.proof(instance, exact=self._exact))
        elif bound is not None and is_refuted(bound, best):
            cause = f"another run has the value {best:.10g}"
            raise InputError(f"its bound {bound:.10g} was stored as proven, but {cause}{_MEND}")
        return math.inf

    def _note_bare_bound(self, run: StoredRun) -> None:
        """Count a bound that has no certificate: as trusted, as outdated or as only claimed."""
        if run.row["proven_bound"] is None:
            self.findings.unchecked[_CLAIMED] += run.row["upper_bound"] is not None
        else:
            is_sound = run.is_solvers_word or run.row["seal"] is not None
            self.findings.unchecked[_ON_TRUST if is_sound else _OLD_LABEL] += 1

    def _check_proof(self, run: StoredRun, place: str, proof: Proof) -> float:
        stored = run.row["proven_bound"]
        if proof.rejected and (stored is not None or not run.row["rejected"]):
            raise InputError(f"{proof.flaw}{'' if run.row['seal'] else _MEND}")
        if proof.rejected:
            self.findings.note(_KNOWN_FALSE, place, checked=True)
        elif not proof.certified:
            self.findings.note(_UNDECIDED, place)
            self.findings.open_runs += 1
        elif stored is not None and proof.bound is not None and stored < proof.bound:
            proven = f"its certificate proves only {proof.bound:.10g}"
            raise InputError(f"its bound {stored:.10g} counts as proven, but {proven}")
        else:
            self.findings.checked[_EXACTLY if self._exact else _VERIFIED] += 1
            return proof.bound or 0.0
        return math.inf
