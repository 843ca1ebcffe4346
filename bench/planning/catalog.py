"""Finds the formulations that a command names, without running a plug-in in this process."""

import importlib.metadata
import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...formulations.api import Formulation
from ...instances.inputs.errors import InputError, unknown
from ..digest import digest
from ..plugins.choice import Choice, Fingerprint
from ..plugins.scripts import pickled
from ..plugins.source import BUILT_IN, EXTERNAL, RESERVED, Description, Source, builtins
from ..provenance import version
from ..running.worker import describe
from ..staleness.fingerprint import fingerprint
from .requests import Request, Subject, Variant, as_formulation, parse_request, plugin_file, resolve

ENTRY_POINTS = "fairjoule.formulations"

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
        """A message that names the required packages that are not installed; empty if none."""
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
        """The choices that a request stands for. Relative paths start at `folder`."""
        variants = resolve(request, lambda subject: self.find(subject, folder))
        for entry in {id(variant.found): variant.found for variant in variants}.values():
            if entry.missing:
                _log.warning("%s is skipped: %s", entry.name, entry.missing)
        choices = [_choice(variant, folder) for variant in variants]
        for choice, variant in zip(choices, variants, strict=True):
            self._chosen[choice.identity] = variant.found
        return choices

    def named_files(self, choice: Choice) -> tuple[str, ...]:
        """The existing data files that a choice's code or options name. Its runs may add some."""
        entry = self._chosen.get(choice.identity)
        if entry is None or entry.description is None:
            return ()
        source, folder = entry.source, Path(choice.folder)
        code = fingerprint(source, entry.description, choice.options, folder, entry.function)
        return code.data_files

    def find(self, what: Subject, folder: Path) -> list[Entry]:
        """The formulation of that name, all those in that file, or the function itself."""
        if callable(what):
            return [self._of_function(as_formulation(what))]
        if what.endswith(".py"):
            path = plugin_file(what, folder)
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

    def _of_function(self, function: Formulation) -> Entry:
        """The entry of a function. A built-in, or a function given before, keeps its entry."""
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
        """Reserve the entry's name.

        If another formulation has that name, return an entry whose `problem` says so.
        """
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


def _choice(variant: Variant[Entry], folder: Path) -> Choice:
    """A variant with its fingerprint, and with all else that a worker and the store need."""
    entry = variant.found
    description = entry.description
    if description is None:
        # The plug-in cannot be loaded, so its error message is hashed in place of its code. The
        # runs are then made again when that message changes.
        problem_hash = digest(entry.problem)
        return Choice(
            entry.name,
            variant.label,
            entry.source,
            Fingerprint(problem_hash, problem_hash),
            str(folder),
            obstacle=("error", entry.problem),
        )
    values = {option.name: option.default for option in description.options} | variant.options
    solver = values.get("solver")
    is_external = entry.source.kind == "builtin" and entry.name == EXTERNAL
    return Choice(
        entry.name,
        variant.label,
        entry.source,
        fingerprint(entry.source, description, variant.options, folder, entry.function),
        str(folder),
        variant.options,
        exact=description.exact,
        obstacle=("skipped", entry.missing) if entry.missing else None,
        solver=solver if isinstance(solver, str) and solver else None,
        supports=tuple(values["supports"] if is_external else description.supports),
        numbers={key: value for key, value in values.items() if type(value) in (int, float)},
    )
