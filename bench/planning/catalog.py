"""Finds formulations by name, path or object, and settles their options."""

import importlib.metadata
import itertools
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...formulations.api import Formulation, formulation
from ...instances.inputs.errors import InputError, brief, located, unknown
from ..digest import digest
from ..plugins.choice import Choice, Fingerprint
from ..plugins.options import spell
from ..plugins.scripts import pickled
from ..plugins.source import BUILT_IN, EXTERNAL, RESERVED, Description, Source, builtins
from ..provenance import version
from ..running.worker import describe
from ..staleness.fingerprint import fingerprint

ENTRY_POINTS = "fairjoule.formulations"
# "sdr:samples=100", a path, a function, or a table {"name": any of these, option: value, ...}
Request = str | Path | Callable[..., Any] | Mapping[str, Any]

_log = logging.getLogger("fairjoule")


@dataclass(frozen=True)
class Entry:
    """A formulation that was found, or a plug-in with the reason why it cannot be used."""

    name: str
    source: Source
    description: Description | None = None
    problem: str = ""
    function: Formulation | None = None

    @property
    def missing(self) -> str:
        """What to say if a package that it requires is not installed."""
        if self.description is None:
            return ""
        absent = " ".join(name for name in self.description.requires if version(name) is None)
        return absent and f"{self.description.place}: needs {absent}: pip install {absent}"


class Catalog:
    """Resolves the formulations of one command. Plug-ins are imported in workers, once each."""

    def __init__(self) -> None:
        self._described: dict[Source, list[Entry]] = {}
        self._chosen: dict[str, Entry] = {}  # by the identity of each choice
        self._owners: dict[str, Entry] = {
            entry.name: entry for entry in self.builtin if entry.name in RESERVED
        }

    @cached_property
    def builtin(self) -> list[Entry]:
        """The formulations that ship with fairjoule."""
        return [Entry(name, *found) for name, found in builtins().items()]

    def installed(self, only: str | None = None) -> list[Entry]:
        """The formulations of installed packages; with `only`, of that entry point alone."""
        points = importlib.metadata.entry_points(group=ENTRY_POINTS)
        chosen = sorted((point for point in points if only in (None, point.name)), key=str)
        return [
            entry
            for point in chosen
            for entry in self._describe(Source("installed", point.value), point.name)
        ]

    def choose(self, request: Request, folder: Path) -> list[Choice]:
        """What a request stands for, several if it sweeps options. Paths start at `folder`."""
        what, member, given = parse_request(request)
        entries = self.find(what, folder)
        if member and entries[0].description:
            entries = [entry for entry in entries if entry.name == member] or _refuse(
                member, entries
            )
        found = [(choice, entry) for entry in entries for choice in _choices(entry, given, folder)]
        self._chosen |= {choice.identity: entry for choice, entry in found}
        return [choice for choice, _ in found]

    def named_files(self, choice: Choice) -> tuple[str, ...]:
        """The data files that a choice names and that exist by now, which its runs may change."""
        entry = self._chosen.get(choice.identity)
        if entry is None or entry.description is None:
            return ()
        source, folder = entry.source, Path(choice.folder)
        marks = fingerprint(source, entry.description, choice.options, folder, entry.function)
        return marks.data_files

    def find(self, what: str | Callable[..., Any], folder: Path) -> list[Entry]:
        """The formulation of that name, all those in that file, or the function itself."""
        if callable(what):
            return [self._of_function(what)]
        if what.endswith(".py"):
            path = (folder / Path(what).expanduser()).resolve()
            if not path.is_file():
                raise InputError(f"{what}: there is no such file")
            return self._describe(Source("file", str(path)), path.name)
        shipped = [entry for entry in self.builtin if entry.name == what.removesuffix(BUILT_IN)]
        if what in RESERVED:
            self.installed(what)  # reports a package that claims the same name
        if shipped and (what in RESERVED or what.endswith(BUILT_IN)):
            return shipped
        found = self.installed(what) or [entry for entry in self.installed() if entry.name == what]
        if found or shipped:
            return found or shipped
        if (folder / (file := f"{what.replace('-', '_')}.py")).is_file():
            raise InputError(f"unknown formulation {what!r}; for the plug-in file, name {file}")
        raise unknown(
            "formulation", what, [entry.name for entry in self.builtin + self.installed()]
        )

    def _of_function(self, function: Callable[..., Any]) -> Entry:
        if not isinstance(function, Formulation):
            function = formulation(getattr(function, "__name__", "function"))(function)
        entry = Entry(function.name, pickled(function), Description.of(function), function=function)
        for shipped in self.builtin:
            if shipped.description == entry.description:
                return shipped
        owner = self._owners.get(entry.name)
        if owner and owner.description == entry.description and owner.function in (None, function):
            return owner
        return self._claim(entry, f"{entry.name} (function)")

    def _describe(self, source: Source, fallback_name: str) -> list[Entry]:
        if source not in self._described:
            try:
                found = [Entry(each.name, source, each) for each in describe(source)]
                entries = [self._claim(entry, fallback_name) for entry in found]
            except InputError as error:
                entries = [_broken(fallback_name, source, str(error))]
            self._described[source] = entries
        return self._described[source]

    def _claim(self, entry: Entry, fallback_name: str) -> Entry:
        """The entry, unless its name is taken: one name must never stand for two formulations."""
        owner = self._owners.setdefault(entry.name, entry)
        if owner is entry or not (owner.description and entry.description):
            return entry
        if entry.function is None and owner.description == entry.description:
            return owner
        other = "a built-in formulation" if owner in self.builtin else owner.description.place
        problem = f"{entry.description.place}: the name {entry.name!r} is taken by {other}"
        name = f"{fallback_name} (clash)" if fallback_name in self._owners else fallback_name
        return _broken(name, entry.source, problem)


def as_built_in(request: Request) -> Request:
    """The request for a built-in, even where an installed package has a formulation of its name."""
    what, _, given = parse_request(request)
    return {"name": f"{what}{BUILT_IN}", **given} if what in builtins() else request


def _broken(name: str, source: Source, problem: str) -> Entry:
    _log.warning("%s cannot be used: %s", name, problem)
    return Entry(name, source, problem=problem)


def _refuse(member: str, entries: list[Entry]) -> list[Entry]:
    raise unknown("formulation", member, [entry.name for entry in entries])


def parse_request(request: Request) -> tuple[str | Callable[..., Any], str | None, dict[str, Any]]:
    """The name, path or function; the formulation picked from a file; and the options."""
    if isinstance(request, Mapping):
        if "name" not in request or isinstance(request["name"], Mapping):
            raise InputError('a formulation\'s table needs a name, as in { name = "sdr" }')
        what, member, given = parse_request(request["name"])
        return what, member, given | {key: value for key, value in request.items() if key != "name"}
    if callable(request):
        return request, None, {}
    if not isinstance(request, str | Path):
        raise InputError(f"{brief(request)} is neither the name of a formulation nor a .py file")
    file = re.fullmatch(r"([^=]*?\.py|.*\.py(?=:|$))(?::(.*))?", str(request), re.DOTALL)
    what, _, rest = str(request).partition(":")
    if file and (":" not in file[1] or Path(file[1]).is_file()):
        what, rest = file[1], file[2] or ""
    items = [item.strip() for item in rest.split(",") if item.strip()]
    member = items.pop(0) if what.endswith(".py") and items and "=" not in items[0] else None
    given: dict[str, Any] = {}
    for item in items:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in given:
            cause = f"{key} is given twice" if equals else f"{brief(item)} must be option=value"
            raise InputError(f"{request}: {cause}")
        given[key] = value
    return what.strip(), member, given


def _choices(entry: Entry, given: Mapping[str, Any], folder: Path) -> Iterator[Choice]:
    described = entry.description
    if described is None:
        marks = Fingerprint(digest(entry.problem), digest(entry.problem))
        yield Choice(
            entry.name,
            entry.name,
            entry.source,
            marks,
            str(folder),
            obstacle=("error", entry.problem),
        )
        return
    variants = list(settle_options(described, given))
    if entry.missing:
        _log.warning("%s is skipped: %s", entry.name, entry.missing)
    defaults = {option.name: option.default for option in described.options}
    for label, options in variants:
        values = defaults | options
        solver = values.get("solver")
        is_external = entry.source.kind == "builtin" and entry.name == EXTERNAL
        yield Choice(
            entry.name,
            label,
            entry.source,
            fingerprint(entry.source, described, options, folder, entry.function),
            str(folder),
            options,
            described.exact,
            ("skipped", entry.missing) if entry.missing else None,
            solver if isinstance(solver, str) and solver else None,
            tuple(values["supports"] if is_external else described.supports),
            {key: value for key, value in values.items() if type(value) in (int, float)},
        )


def settle_options(
    described: Description, given: Mapping[str, Any]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The label, and the options that differ from the defaults, for each point of a sweep."""
    known = {option.name: option for option in described.options}
    given = {key.replace("-", "_"): value for key, value in given.items()}
    label = None if "label" in known else given.pop("label", None)
    with located(described.name):
        for key in given.keys() - known.keys():
            if not known:
                raise InputError(
                    f"unknown option {key!r}: it has none (they follow a * in its def)"
                )
            raise unknown("option", key, known)
        for option in (option for option in known.values() if option.required):
            if option.name not in given:
                raise InputError(f"the option {option} is missing")
        sweeps = [[(key, value) for value in known[key].sweep(given[key])] for key in sorted(given)]
    swept = {sweep[0][0] for sweep in sweeps if len(sweep) > 1}
    for pairs in itertools.product(*sweeps):
        options = {k: v for k, v in pairs if known[k].required or v != known[k].default}
        shown = [f"{k}={spell(v)}" for k, v in options.items() if label is None or k in swept]
        yield f"{label or described.name}{':' if shown else ''}{','.join(shown)}", options
