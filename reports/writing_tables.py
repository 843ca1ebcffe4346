"""Writes a LaTeX table for a paper from result folders."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..bench.storing.doubts import warn_of
from ..bench.storing.folder import MANIFEST
from ..bench.storing.results import read_results
from ..instances import InputError
from ..instances.inputs.disk import StrPath, write_atomically
from ..instances.inputs.errors import brief
from .analysis.cautions import on_pending
from .analysis.options import option_sweeps
from .analysis.outcomes import classified
from .pages.benchmark import OUTPUTS
from .tables.latex import FIRST_LINE, latex
from .tables.paper import Design, paper_table
from .tables.table import Table

_NOT_IN_A_LABEL = re.compile(r"[^A-Za-z0-9:._/+-]+")


def write_table(
    *folders: StrPath,
    out: StrPath,
    columns: Sequence[str] | None = None,
    formulations: Sequence[str] | None = None,
    names: Mapping[str, str] | None = None,
    by: Sequence[str] | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> Path:
    """Write a LaTeX table for a paper. It needs the package booktabs.

    Args:
        folders: Result folders, which are merged.
        out: The .tex file. An existing file is replaced only if it is a table that fairjoule wrote.
        columns: The columns in their order, such as `["gap", "gap-interval", "time"]`.
        formulations: The formulations to show, in their order. By default all.
        names: What to call some formulations, as in `{"sdr": "SDR [3]"}`.
        by: The parameters that each get a column and their own rows, such as `["users"]`. Runs that
            differ only in other parameters share a row, and `[]` pools all scenarios.
            By default each scenario has its own rows.
        caption: The caption, as plain text.
        label: The label for `\\ref`. By default "tab:" and the file's name.

    Returns:
        The path of the file.
    """
    path = Path(out)
    design = design_of(columns, formulations, names, by, caption)
    design = replace(design, label=_label(label, path))
    _check_target(path)
    write_atomically(path, latex(table_on(folders, design)))
    return path


def design_of(
    columns: Sequence[str] | None,
    formulations: Sequence[str] | None,
    names: Mapping[str, str] | None,
    by: Sequence[str] | None,
    caption: str | None,
) -> Design:
    """The arguments of `write_table`, once their types have been checked."""
    names = {} if names is None else names
    if not isinstance(names, Mapping) or not all(isinstance(n, str) for n in names.values()):
        raise InputError(
            f"names must be a dict of texts, like {{'sdr': 'SDR'}}, not {brief(names)}"
        )
    if not isinstance(caption, str | None):
        raise InputError(f"the caption must be a text, not {brief(caption)}")
    by = _texts("by", by, may_be_empty=True)
    return Design(
        columns=_texts("columns", columns),
        formulations=_texts("formulations", formulations),
        names=names,
        by=[] if by == ["none"] else by,
        caption=caption,
    )


def table_on(folders: Sequence[StrPath], design: Design) -> Table:
    """The table of these folders' runs. Its notes say if some are still missing."""
    if not folders:
        raise InputError("a table needs at least one result folder")
    results = read_results(*folders)
    if results.runs.empty:
        raise InputError(f"{folders[0]}: has no runs that have ended")
    options = option_sweeps(results.runs.formulation.unique(), results.numeric_options)
    table = paper_table(classified(results.runs), design, options)
    warn_of([*results.doubts, *on_pending(results.pending)])
    return replace(table, notes=[*table.notes, *on_pending(results.pending)])


def _texts(name: str, given: object, *, may_be_empty: bool = False) -> list[str] | None:
    if given is None:
        return None
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = [item for item in items if isinstance(item, str)]
    if len(texts) < len(items) or not (texts or may_be_empty):
        raise InputError(f"{name} must be a list of names, not {brief(given)}")
    return texts


def _label(label: str | None, path: Path) -> str:
    if label is None:
        return f"tab:{_NOT_IN_A_LABEL.sub('-', path.stem)}"
    if not isinstance(label, str) or not label or _NOT_IN_A_LABEL.search(label):
        raise InputError(
            f"the label {brief(label)} must consist of letters, digits and : . _ / + -, "
            "as in tab:gaps"
        )
    return label


def _check_target(path: Path) -> None:
    if path.suffix.lower() != ".tex":
        raise InputError(f"{path}: the table is LaTeX, so its name must end in .tex")
    place = path.absolute()
    if (place.parent.parent / MANIFEST).exists() and "/".join(place.parts[-2:]) in OUTPUTS:
        raise InputError(f"{path}: the next report would replace it; choose another name")
    if path.exists():
        with path.open(encoding="utf-8", errors="replace") as file:
            if file.readline(len(FIRST_LINE)) != FIRST_LINE:
                raise InputError(
                    f"{path}: is not a table that fairjoule wrote, and is left untouched; "
                    "choose another name"
                )
