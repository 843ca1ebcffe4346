"""Writes api.md and commands.md from the docstrings and from the commands' own parsers."""

import argparse
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import fairjoule
from fairjoule.cli.commands import module_of
from fairjoule.cli.entry import COMMANDS

DOCS = Path(__file__).parents[1]
LAYERS = ("instances", "formulations", "bench", "reports", "cli")
_NOTICE = "<!-- `make docs` writes this page from the code. Edit the code, not the page. -->"
_SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises):\n((?:(?: +.*)?\n)*)", re.M)
_WIDTH = 100


def pages() -> dict[Path, str]:
    """The text that each generated page should have."""
    parts = {"api.md": _api(), "commands.md": _commands()}
    return {DOCS / name: "\n\n".join([_NOTICE, *text]) + "\n" for name, text in parts.items()}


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
            yield f"### `{name}`" + (" (class)" if _has_twin(name) else "")
            yield from _entry(name, getattr(module, name))


def _has_twin(name: str) -> bool:
    """Whether a class and a function differ only in case, as `Score` and `score` do."""
    return name != name.lower() and name.lower() in fairjoule.__all__


def _anchor(name: str) -> str:
    return name.lower() + ("-class" if _has_twin(name) else "")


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


def _table(head: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    cells = ([cell.replace("|", r"\|") for cell in row] for row in (head, ("---", "---"), *rows))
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
