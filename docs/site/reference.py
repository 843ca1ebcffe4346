"""Writes the parts of the manual that come from the code.

api.md comes from the docstrings, commands.md from the commands' own parsers, and the table in
methods.md from what each built-in method declares.
"""

import argparse
import importlib
import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import fairjoule
from fairjoule.bench.plugins.source import EXTERNAL, builtins, load
from fairjoule.cli.commands import module_of
from fairjoule.cli.entry import COMMANDS
from fairjoule.formulations.api import Formulation
from fairjoule.instances.features import FEATURES
from fairjoule.instances.objectives import MAX_MINS, OBJECTIVES, SUMS

DOCS = Path(__file__).parents[1]
LAYERS = ("instances", "formulations", "bench", "reports", "cli")
_NOTICE = "<!-- `make docs` writes this page from the code. Edit the code, not the page. -->"
_SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises):\n((?:(?: +.*)?\n)*)", re.M)
_WIDTH = 100  # the columns of a line of prose
_METHODS_TABLE = re.compile(
    r"(<!-- `make docs` writes this table .*? -->\n).*?(<!-- end -->)", re.S
)
_NOTE_MARKS = "¹²³⁴⁵⁶⁷⁸⁹"


class Column(NamedTuple):
    """A column of the table of methods."""

    heading: str
    page: str  # the page of the manual that explains its features
    wording: str  # what a note under the table calls its features
    features: tuple[str, ...]


# The two sums share a column, so that the table fits the width of a page.
COLUMNS = (
    Column("floors", "rules.md", "floors", ("min-rate",)),
    Column("contiguous RBs", "rules.md", "contiguous RBs", ("contiguous",)),
    Column("continuous power", "continuous.md", "continuous power", ("continuous",)),
    Column("rate table", "links.md", "a rate table", ("rate-table",)),
    Column("max-min rate", "objectives.md", "max-min rate", ("max-min-rate",)),
    Column("sums", "objectives.md", "a sum", SUMS),
    Column("weights", "objectives.md", "weights", ("weights",)),
    Column("shared budget", "objectives.md", "a shared budget", ("shared-budget",)),
)
# How a note names the objectives under which a method excludes some features.
_UNDER = {
    frozenset(OBJECTIVES): "",
    frozenset(MAX_MINS): " under a max-min objective",
    frozenset(SUMS): " under a sum",
}


def pages() -> dict[Path, str]:
    """The text that each generated page should have."""
    parts = {"api.md": _api(), "commands.md": _commands()}
    texts = {DOCS / name: "\n\n".join([_NOTICE, *text]) + "\n" for name, text in parts.items()}
    return texts | {DOCS / "methods.md": _methods_page()}


def built_in_methods() -> list[Formulation]:
    """The built-in methods, exact ones first. `external` is left out: it runs a user's program."""
    methods = [
        method
        for name, (source, _) in builtins().items()
        for method in load(source)
        if method.name == name and name != EXTERNAL
    ]
    return sorted(methods, key=lambda method: (not method.exact, -len(method.supports)))


def members(kind: type) -> dict[str, Any]:
    """A class's public methods and properties, with those that it inherits within fairjoule."""
    return {
        name: member
        for base in reversed(kind.__mro__)
        if base.__module__.startswith("fairjoule")
        for name, member in vars(base).items()
        if not name.startswith("_")
        and (inspect.isroutine(member) or isinstance(member, property | cached_property))
    }


def _api() -> Iterator[str]:
    yield "# Python API"
    yield _filled(
        "These are all the public names: whatever a layer does not list in its `__all__` may "
        "change. `import fairjoule as fj` gives the ones that most users need, and "
        "[From Python](python.md) shows them at work:"
    )
    links = (f"[`{name}`](#{_anchor(name)})" for name in fairjoule.__all__)
    yield _filled(", ".join(links) + ".")
    for layer in LAYERS:
        module = importlib.import_module(f"fairjoule.{layer}")
        yield f"## `{module.__name__}`"
        yield from _docstring(module)
        for name in module.__all__:
            yield f"### `{name}`" + (" (class)" if _differs_only_in_case(name) else "")
            yield from _entry(name, getattr(module, name))


def _differs_only_in_case(name: str) -> bool:
    """Whether a class and a function differ only in case, as `Score` and `score` do."""
    return name != name.lower() and name.lower() in fairjoule.__all__


def _anchor(name: str) -> str:
    return name.lower() + ("-class" if _differs_only_in_case(name) else "")


def _entry(name: str, member: Any) -> Iterator[str]:
    is_class = inspect.isclass(member)
    # A class that documents no arguments is one that users get and do not make.
    if not is_class or "Args:" in (member.__doc__ or ""):
        yield _signature(name, member)
    yield from _docstring(member)
    for key, each in members(member).items() if is_class else ():
        yield f"#### `{name}.{key}`"
        if not isinstance(each, property | cached_property):
            yield _signature(f"{name}.{key}", getattr(member, key))
        yield from _docstring(getattr(member, key))


def _signature(name: str, function: Any) -> str:
    """The call without its annotations, which differ between versions of Python and NumPy."""
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    call = re.sub(r"<function (\S+) at \w+>", r"\1", f"{name}{inspect.Signature(bare)}")
    return f"```py\n{_filled(call, later='    ')}\n```"


def _docstring(member: Any) -> Iterator[str]:
    text = inspect.getdoc(member) or ""
    for place, part in enumerate(pieces := _SECTION.split(text + "\n")):
        if place % 3 == 0:
            paragraphs = filter(str.strip, part.strip("\n").split("\n\n"))
            yield from (each if each.startswith("    ") else _prose(each) for each in paragraphs)
        elif place % 3 == 2:
            yield from _section(pieces[place - 1], textwrap.dedent(part).strip())


def _section(title: str, body: str) -> Iterator[str]:
    if title in ("Returns", "Yields"):
        yield _filled(f"**{title}** {_escaped(body[0].lower() + body[1:])}")
        return
    yield f"**{'Parameters' if title == 'Args' else title}**"
    entries = (entry.partition(":") for entry in re.split(r"\n(?=\S)", body))
    yield "\n".join(
        _filled(f"- `{name}`:{_escaped(meaning)}", later="  ") for name, _, meaning in entries
    )


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield _filled(
        "`fairjoule COMMAND --help` prints the same text, and `fairjoule --version` the version. "
        "`python -m fairjoule` is the same program. The exit status is 0 when done, 1 if a check "
        "or a run failed, 2 for bad input and 130 after Ctrl-C."
    )
    rows = [(f"[`{name}`](#fairjoule-{name})", _escaped(does)) for name, does in COMMANDS.items()]
    yield _table(("command", "does"), rows)
    for name, does in COMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        module_of(name).add_arguments(parser)
        needed = [each for each in parser._actions if each.required or not each.option_strings]
        usage = [f"fairjoule {name}", *map(_usage, needed)]
        usage += ["[flags]"] if len(needed) < len(parser._actions) else []
        if parser.usage:  # a command with several forms spells them out
            forms = (parser.usage % {"prog": f"fairjoule {name}"}).splitlines()
            usage = ["\n".join(form.strip() for form in forms)]
        yield f"## `fairjoule {name}`"
        yield _prose(f"{does[0].upper()}{does[1:]}.")
        yield f"```text\n{' '.join(usage)}\n```"
        positional, plain, *titled = parser._action_groups
        groups = [("argument", positional._group_actions + plain._group_actions)]
        groups += [(group.title or "", group._group_actions) for group in titled]
        for title, actions in groups:
            if actions:
                yield _table((title, "meaning"), list(map(_row, actions)))


def _usage(action: argparse.Action) -> str:
    """An argument as it is typed."""
    words = action.option_strings[-1:]
    if action.nargs != 0:
        choices = "|".join(map(str, action.choices or ()))
        words.append(str(action.metavar or choices or action.dest.upper()))
    forms = {"*": "[{} ...]", "+": "{} ...", "?": "[{}]"}
    return forms.get(str(action.nargs), "{}").format(" ".join(words))


def _row(action: argparse.Action) -> tuple[str, str]:
    names = ", ".join(f"`{each}`" for each in (*action.option_strings[:-1], _usage(action)))
    return names, _escaped((action.help or "") % vars(action))


def _methods_page() -> str:
    """methods.md as it stands, with its table written anew."""
    page = (DOCS / "methods.md").read_text("utf-8")
    table = "\n\n".join(_methods_table())
    page, count = _METHODS_TABLE.subn(lambda found: f"{found[1]}\n{table}\n\n{found[2]}", page)
    if count != 1:
        raise ValueError("methods.md must have one pair of comments that mark its table")
    return page


def _methods_table() -> Iterator[str]:
    """The table of methods and features, then its notes. Methods with equal cells share a row."""
    if sorted(name for column in COLUMNS for name in column.features) != sorted(FEATURES):
        raise ValueError("COLUMNS must name each feature once")
    marks: dict[str, str] = {}  # by the text of the note
    names_by_cells = defaultdict(list)
    for method in built_in_methods():
        exclusions = _exclusions(method)
        for note in exclusions:
            if note not in marks:
                marks[note] = _NOTE_MARKS[len(marks)]
        cells = ["yes" if method.exact else "no"]
        for column in COLUMNS:
            own_marks = [marks[note] for note, columns in exclusions.items() if column in columns]
            cells.append("yes" + " ".join(own_marks) if _takes(method, column) else "–")
        names_by_cells[tuple(cells)].append(f"`{method.name}`")
    head = ["method", "exact", *(f"[{column.heading}]({column.page})" for column in COLUMNS)]
    yield _table(head, [(",<br>".join(names), *cells) for cells, names in names_by_cells.items()])
    yield "<br>\n".join(f"{mark} {note}" for note, mark in marks.items())


def _takes(method: Formulation, column: Column) -> bool:
    declared = {name in method.supports for name in column.features}
    if len(declared) > 1:
        raise ValueError(f"{method.name} takes only some of {column.features}: split their column")
    return declared.pop()


def _exclusions(method: Formulation) -> dict[str, list[Column]]:
    """A note for each combination of features that a method skips, with the columns to mark."""
    objectives_by_features = defaultdict(set)
    for exclusion in method.exclusions:
        objective, *features = exclusion.features
        objectives_by_features[tuple(features)].add(objective)
    notes = {}
    for features, objectives in objectives_by_features.items():
        columns = [column for column in COLUMNS if set(column.features) & set(features)]
        combination = " together with ".join(column.wording for column in columns)
        note = f"The method skips {combination}{_UNDER[frozenset(objectives)]}."
        notes[note] = columns + [column for column in COLUMNS if set(column.features) == objectives]
    return dict(sorted(notes.items(), key=lambda item: COLUMNS.index(item[1][0])))


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    rule = ["---"] * len(head)
    cells = ([cell.replace("|", r"\|") for cell in row] for row in (head, rule, *rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _prose(text: str) -> str:
    return _filled(_escaped(text))


def _escaped(text: str) -> str:
    """Text in which only `code` is markup."""
    return re.sub(r"(`[^`]*`)|([*<\\])", lambda found: found[1] or f"\\{found[2]}", text)


def _filled(text: str, later: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()),
        _WIDTH,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
