"""A folder's results.csv, tables and page, held against those that its store gives today."""

import contextlib
import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

from ...bench.auditing.findings import Findings
from ...bench.storing.folder import STORE
from ...bench.storing.outputs import CSV, runs_text
from ...bench.storing.results import read_results
from ...instances import InputError
from ...instances.inputs.disk import decode
from ..pages import benchmark
from ..pages.document import OF_OTHER_FOLDERS, PAGE, Document, generator, texts_of
from ..study import report as study
from . import cells

_COMPARED = "Files compared with the store (results.csv, tables, figures' data, the page)"
_MISSING = "Files that are not there"
_IMAGES = "Images of figures, whose data is compared instead"
_MERGED = "Files of a report that is also, or only, about other folders"
_OTHER_LAYOUT = "Tables for which another version of fairjoule chose other rows"
_OTHER_WORDS = "Files in the wording of another version, of which only the cells are compared"
_READERS = {
    ".csv": cells.of_csv,
    ".gz": cells.of_csv,
    ".md": cells.of_markdown,
    ".tex": cells.of_latex,
}
_IMAGE = re.compile(r"(?<=;base64,)[\w+/=]*")
_REDRAW = "if the store is right, `fairjoule report` makes the report again"


def compare_benchmark(folder: Path, findings: Findings) -> None:
    """Add what a result folder's files show to the findings."""
    with _readable(findings):
        results = read_results(folder)
        _Comparison(folder, findings, is_ours=True).file(CSV, runs_text(results))
        if any((folder / name).exists() for name in benchmark.OUTPUTS):
            document = benchmark.benchmark_document(results)
            _compare_report(folder, document, benchmark.OUTPUTS, findings)


def compare_study(folder: Path, findings: Findings) -> None:
    """Add what the report of a study shows to the findings."""
    with _readable(findings):
        document, _ = study.study_document(study.read_study(folder))
        _compare_report(folder, document, study.OUTPUTS, findings)


@contextlib.contextmanager
def _readable(findings: Findings) -> Iterator[None]:
    """An edited store may hold anything, and then fails anywhere on its way to the tables."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        findings.faults.append(f"{STORE}: no tables can be made of it ({error!r})")


def _compare_report(
    folder: Path, document: Document, possible: Sequence[str], findings: Findings
) -> None:
    there = [name for name in possible if (folder / name).is_file()]
    page = decode((folder / PAGE).read_bytes()) if PAGE in there else ""
    if OF_OTHER_FOLDERS in page:
        findings.unchecked[_MERGED] += len(there)
        return
    comparison = _Comparison(folder, findings, is_ours=generator() in page)
    expected, faults_before = texts_of(document), len(findings.faults)
    for name, text in expected.items():
        comparison.file(name, text)
    for name in there:
        if name.endswith((".pdf", ".svg", ".png")):
            findings.unchecked[_IMAGES] += 1
        elif name not in expected:
            comparison.other_rows(name, "is there, but the store gives no such file")
    if len(findings.faults) > faults_before:
        findings.faults[-1] += f"; {_REDRAW}"


class _Comparison:
    """Files on disk against their expected content.

    Args:
        folder: Where they are.
        findings: Takes what is found.
        is_ours: Whether this version of fairjoule wrote them, so that all must be as expected.
            Of another version's files, only the cells under the same headings must be.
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

    def other_rows(self, place: str, cause: str) -> None:
        """A fault in our own file. Another version may have chosen other rows."""
        if self._is_ours:
            self._findings.faults.append(f"{place}: {cause}")
        else:
            self._findings.note(_OTHER_LAYOUT, place)

    def _explain(self, name: str, stored: str, expected: str) -> None:
        faults, reader = self._findings.faults, _READERS.get(Path(name).suffix)
        before = len(faults)
        if reader:
            self._table(name, reader(stored), reader(expected))
        elif name == PAGE:
            tables = cells.of_page(expected)
            for table, grid in cells.of_page(stored).items():
                self._table(f"{name}, table {table}", grid, tables.get(table, []))
        if len(faults) > before or reader is cells.of_csv:
            return
        if self._is_ours:
            pairs = enumerate(zip_longest(stored.split("\n"), expected.split("\n")), start=1)
            line = next(number for number, (one, other) in pairs if one != other)
            faults.append(f"{name}: line {line} is not what the store gives")
        else:
            self._findings.unchecked[_OTHER_WORDS] += 1

    def _table(self, place: str, stored: cells.Grid, expected: cells.Grid) -> None:
        if len(stored) != len(expected):
            have, should = (max(len(grid) - 1, 0) for grid in (stored, expected))
            self.other_rows(place, f"has {have:,} rows, but the store gives {should:,}")
            return
        if not self._is_ours:
            stored, expected = cells.without_marks(stored), cells.without_marks(expected)
        causes = cells.differences(stored, expected)
        if self._is_ours:
            unknown = sorted(cells.unknown_headings(stored, expected))
            causes += [f"the store gives no column {heading!r}" for heading in unknown[:1]]
        self._findings.faults += [f"{place}: {cause}" for cause in causes]


def _text(name: str, data: bytes) -> str:
    """A file's text with any line ends, and a page's without its images."""
    try:
        text = decode(gzip.decompress(data) if name.endswith(".gz") else data)
    except (OSError, EOFError, zlib.error):
        raise InputError("is not a whole gzip file") from None
    return _IMAGE.sub("", text) if name == PAGE else text
