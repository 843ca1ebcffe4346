"""Compares a folder's results.csv, tables and page with those that its store gives."""

import contextlib
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from ...bench.auditing.audit import Findings
from ...bench.storing import database
from ...bench.storing.folder import STORE
from ...bench.storing.outputs import CSV, runs_text
from ...bench.storing.results import read_results
from ...instances import InputError
from ...instances.inputs.disk import decode
from ..pages import benchmark
from ..pages.document import PAGE, Document, texts_of
from ..pages.origin import OTHER_FOLDERS, origin_here, origin_of, shows_global_ee
from ..study import report as study
from ..study.folder import read_study, started_folders
from ..tables.table import Table
from . import cells

_COMPARED = "Files compared with the store (results.csv, tables, figures' data, the page)"
_MISSING = "Files that are not there"
_IMAGES = "Images of figures, whose data is compared instead"
_MERGED = "Files of a report that is also, or only, about other folders"
_OF_OTHER_VERSION = "Tables and figures that only another version of fairjoule makes"
_OTHER_WORDS = "Files in the wording of another version, of which only the numbers are compared"
_READERS = {
    ".csv": cells.of_csv,
    ".gz": cells.of_csv,
    ".md": cells.of_markdown,
    ".tex": cells.of_latex,
}
_IMAGE = re.compile(r"(?<=;base64,)[\w+/=]*")
_REWRITE = f"if the store is right, delete {CSV}, and `fairjoule report` writes it again"
_REDRAW = "if the store is right, `fairjoule report` makes the report again"


def compare_benchmark(folder: Path, findings: Findings) -> None:
    """Compare the files of a result folder, and add the result to the findings."""
    with _readable(findings):
        results = read_results(folder)
        with _advised(findings, _REWRITE):
            _Comparison(folder, findings, is_ours=True).file(CSV, runs_text(results))
        if outputs := benchmark.outputs_in(folder):
            global_ee = shows_global_ee(folder / PAGE)
            document = benchmark.benchmark_document(results, global_ee=global_ee)
            _compare_report(folder, document, outputs, [folder], findings)


def compare_study(folder: Path, findings: Findings) -> None:
    """Compare the files of a study's report, and add the result to the findings."""
    with _readable(findings):
        global_ee = shows_global_ee(folder / PAGE)
        document, _ = study.study_document(read_study(folder), global_ee=global_ee)
        sources = started_folders(folder).values()
        _compare_report(folder, document, study.OUTPUTS, sources, findings)


@contextlib.contextmanager
def _advised(findings: Findings, advice: str) -> Iterator[None]:
    """Add the advice to the last fault that is found inside this block."""
    before = len(findings.faults)
    yield
    if len(findings.faults) > before:
        findings.faults[-1] += f"; {advice}"


@contextlib.contextmanager
def _readable(findings: Findings) -> Iterator[None]:
    """Turn an error inside this block into a fault. An edited store can cause any such error."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        findings.faults.append(f"{STORE}: no tables can be made of it ({error!r})")


def _compare_report(
    folder: Path,
    document: Document,
    possible: Sequence[str],
    sources: Iterable[Path],
    findings: Findings,
) -> None:
    """Compare the files of one report with `document`.

    `possible` names all files that such a report may have, and `sources` has its result folders.
    """
    there = [name for name in possible if (folder / name).is_file()]
    origin = origin_of((folder / PAGE).read_text("utf-8", "replace")) if PAGE in there else None
    if origin and origin.mark == OTHER_FOLDERS:
        findings.unchecked[_MERGED] += len(there)
        return
    expected_origin = origin_here(document.mark)
    # A page without an origin is from version 0.2.0 or earlier. But those versions did not seal
    # their runs. So if the store has seals, the page is held to what this version writes.
    is_ours = origin.version == expected_origin.version if origin else any(map(_has_seals, sources))
    with _advised(findings, _REDRAW):
        if is_ours and PAGE in there and origin != expected_origin:
            findings.faults.append(f"{PAGE}: is out of date, or about another folder's runs")
            return
        if not is_ours:
            tables = [_as_printed_in(folder, table) for table in document.tables]
            document = replace(document, tables=tables)
        comparison, expected = _Comparison(folder, findings, is_ours=is_ours), texts_of(document)
        for name, text in expected.items():
            comparison.file(name, text)
        for name in there:
            if name.endswith((".pdf", ".svg", ".png")):
                findings.unchecked[_IMAGES] += 1
            elif name not in expected:
                comparison.surplus(name)


def _as_printed_in(folder: Path, table: Table) -> Table:
    """The table in the form of the folder's LaTeX file.

    Earlier versions wrote the full table as LaTeX. This version writes the shorter table for a
    paper.
    """
    path = folder / "tables" / f"{table.name}.tex"
    if table.for_print is None or not path.is_file():
        return table
    grid = cells.of_latex(path.read_text("utf-8", "replace"))
    is_whole = bool(grid) and grid[0][0] == table.columns[0].heading
    return replace(table, for_print=None) if is_whole else table


def _has_seals(folder: Path) -> bool:
    with database.reading(folder / STORE) as connection:
        return bool(connection.execute("SELECT 1 FROM runs WHERE seal NOT NULL").fetchone())


class _Comparison:
    """Compares files on disk with their expected content.

    Args:
        folder: The folder of the files.
        findings: Collects the faults and the counts.
        is_ours: Whether this version of fairjoule wrote the files, which must then match exactly.
            In another version's files, only the cells under the same headings must match.
    """

    def __init__(self, folder: Path, findings: Findings, *, is_ours: bool) -> None:
        self._folder, self._findings, self._is_ours = folder, findings, is_ours

    def file(self, name: str, content: str | bytes) -> None:
        """Compare one file."""
        if not (self._folder / name).is_file():
            self._findings.note(_MISSING, name)
            return
        self._findings.checked[_COMPARED] += 1
        data = content.encode() if isinstance(content, str) else content
        try:
            stored, expected = _text(name, (self._folder / name).read_bytes()), _text(name, data)
            if stored != expected:
                self._explain(name, stored, expected)
        except InputError as flaw:
            self._findings.faults.append(f"{name}: {flaw}")

    def surplus(self, place: str) -> None:
        """Note a table or figure that the store does not give. Another version may have made it."""
        if self._is_ours:
            self._findings.faults.append(f"{place}: is there, but the store gives no such thing")
        else:
            self._findings.note(_OF_OTHER_VERSION, place)

    def _explain(self, name: str, stored: str, expected: str) -> None:
        faults, reader = self._findings.faults, _READERS.get(Path(name).suffix)
        before = len(faults)
        if not self._is_ours:
            expected = cells.with_gaps_like(stored, expected)
        if reader:
            self._table(name, reader(stored), reader(expected))
        elif name == PAGE:
            self._page(stored, expected)
        if len(faults) > before or reader is cells.of_csv:
            return
        if self._is_ours:
            pairs = enumerate(zip_longest(stored.split("\n"), expected.split("\n")), start=1)
            line = next(number for number, (one, other) in pairs if one != other)
            faults.append(f"{name}: line {line} is not what the store gives")
        else:
            self._findings.unchecked[_OTHER_WORDS] += 1

    def _page(self, stored: str, expected: str) -> None:
        theirs, ours = cells.of_page(stored), cells.of_page(expected)
        if ours and not theirs:
            raise InputError("has none of its tables")
        for name, grid in theirs.items():
            if name in ours:
                self._table(f"{PAGE}, table {name}", grid, ours[name])
            else:
                self.surplus(f"{PAGE}, table {name}")
        for sentence in cells.with_other_numbers(stored, expected)[:1]:
            self._findings.faults.append(f"{PAGE}: the store gives other numbers for {sentence!r}")

    def _table(self, place: str, stored: cells.Grid, expected: cells.Grid) -> None:
        if len(stored) != len(expected):
            have, should = (max(len(grid) - 1, 0) for grid in (stored, expected))
            causes = [f"has {have:,} rows, but the store gives {should:,}"]
        elif self._is_ours:
            unknown = sorted(cells.unknown_headings(stored, expected))
            causes = cells.differences(stored, expected)
            causes += [f"the store gives no column {heading!r}" for heading in unknown[:1]]
        else:
            causes = cells.differences(*map(cells.without_marks, (stored, expected)))
        self._findings.faults += [f"{place}: {cause}" for cause in causes]


def _text(name: str, data: bytes) -> str:
    """A file's text, with its line ends normalised. From the page, the images are removed."""
    try:
        text = decode(gzip.decompress(data) if name.endswith(".gz") else data)
    except (OSError, EOFError, zlib.error):
        raise InputError("is not a whole gzip file") from None
    return _IMAGE.sub("", text) if name == PAGE else text
