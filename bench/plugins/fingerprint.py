"""What a formulation's results depend on, beside the instance, the seed and the limits."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ...formulations.api import Formulation
from ...formulations.blocks.solvers import SOLVERS, solver_version
from ...instances import instance
from ..digest import digest
from ..provenance import versions
from .dependencies import Dependencies
from .scripts import behaviour
from .source import FORMULATIONS, Description, Source

ABSENT = "absent"  # the content hash of what does not exist, or cannot be read
CHANGED = "changed"  # in place of a hash, where the content that was read is gone
_EQUATIONS = tuple(
    Path(instance.__file__).with_name(f"{name}.py")
    for name in ("instance", "rates", "rules", "objectives", "checker", "power", "repair")
)
# A larger folder is no checkpoint. What is read in it still counts, since reading is watched.
_MAX_FOLDER_FILES = 2000


@dataclass(frozen=True)
class Fingerprint:
    """Hashes of contents, never of paths, so that moving a project solves nothing again."""

    source: str  # the formulation's own code and the scripts that it names
    whole: str  # that, and the scripts and solvers that its options name
    library: str = ""  # fairjoule's code that it runs on
    versions: Mapping[str, str | None] = field(default_factory=dict)
    code_files: Mapping[str, str] = field(default_factory=dict)  # path: hash
    # Named, but in neither hash: only a run shows which of them are its own output.
    data_files: tuple[str, ...] = ()
    library_files: tuple[str, ...] = ()  # those of `library`, from the folder of the formulations


def fingerprint(
    source: Source,
    description: Description,
    options: Mapping[str, Any],
    folder: Path,
    function: Formulation | None = None,
) -> Fingerprint:
    """Read the code behind `source`; `function` is the formulation itself, if it was pickled."""
    uses = Dependencies(working_folder=folder)
    own = [behaviour(function, uses)] if function else []
    if source.kind == "file":
        uses.add(Path(source.place))
    elif source.kind == "installed":
        own.append(_installed(source, Path(description.file), uses.packages))
    files = library_files(source)
    library = library_hash(files)
    source_hash = digest(own, library, _hashes(uses.code))

    values = {option.name: option.default for option in description.options} | dict(options)
    words = [word for value in values.values() for word in _words(value)]
    for word in words if source.kind != "builtin" else ():
        uses.add_named(word, [folder])
    for option in description.options:
        if option.kind == "path" or (source.kind != "builtin" and not option.choices):
            for word in _words(values[option.name]):
                uses.data.update(_files_at(word, folder, lone_file=option.kind == "path"))
    programs = []  # installing the program that a command starts with mends its failed runs
    for command in (value for value in values.values() if isinstance(value, list)):
        for word in _words(command):
            uses.add_named(word, [folder])
        programs += [bool(shutil.which(word)) for word in _words(command[:1])]

    solvers = {word: solver_version(word) for word in map(str.lower, words) if word in SOLVERS}
    imported = {name: found for name, found in versions(uses.packages).items() if found}
    return Fingerprint(
        source_hash,
        digest(source_hash, _hashes(uses.code), programs, solvers),
        library,
        imported | versions(["numpy", "scipy", *description.requires]),
        {str(path): file_hash(path) for path in uses.code},
        tuple(sorted(map(str, uses.data))),
        files,
    )


@cache
def library_files(source: Source) -> tuple[str, ...]:
    """The part of fairjoule that a formulation runs on: for a plug-in, the building blocks."""
    uses = Dependencies(within=FORMULATIONS)
    stem = source.place.rpartition(".")[2] if source.kind == "builtin" else "__init__"
    module = FORMULATIONS / f"{stem}.py"
    for file in [module] if module.is_file() else (FORMULATIONS / stem).rglob("*.py"):
        uses.add(file, FORMULATIONS / "blocks")
    return tuple(file.relative_to(FORMULATIONS).as_posix() for file in sorted(uses.code))


@cache
def library_hash(files: tuple[str, ...]) -> str:
    """The hash of `library_files` as they are on this machine, and of the problem's equations.

    Finding the files takes far longer, and a worker need not: equal files import the same others.
    """
    paths = {*(FORMULATIONS / file for file in files), *_EQUATIONS}
    return digest(list(map(content_hash, sorted(paths))))


def content_hash(path: Path) -> str:
    """What a reader finds at a path: a file's bytes, a folder's names, or nothing."""
    try:
        if path.is_dir():
            return digest(sorted(each.name for each in path.iterdir() if is_content(each.name)))
        return file_hash(path) if path.is_file() else ABSENT
    except OSError:
        return ABSENT


def is_content(name: str) -> bool:
    """False for the names that editors, Python and version control leave in a folder."""
    return not name.startswith(".") and name != "__pycache__"


def file_hash(path: Path) -> str:
    """The hash of a file's bytes, read again only when the file has changed."""
    status = path.stat()
    return _file_hash(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@cache
def _file_hash(path: Path, *_status: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files_at(word: str, folder: Path, *, lone_file: bool) -> list[Path]:
    """The files in the folder that an option names; with `lone_file`, also the file itself."""
    path = Path(os.path.normpath(folder / word))
    if lone_file and os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on long names
        return [path]
    files: list[Path] = []
    if "\0" not in word and not folder.is_relative_to(path):  # "." is a whole project
        for place, folders, names in os.walk(path):
            is_ours = "results.sqlite" in names
            folders[:] = [] if is_ours else filter(is_content, folders)
            files += [] if is_ours else [Path(place, name) for name in names if is_content(name)]
            if len(files) > _MAX_FOLDER_FILES:
                return []
    return list(filter(Path.is_file, files))


def _hashes(paths: Iterable[Path]) -> list[str]:
    return [file_hash(path) for path in sorted(paths)]


def _installed(source: Source, file: Path, packages: set[str]) -> str:
    """An installed package's files count too, since an editable one changes under one version."""
    home = next((folder for folder in file.parents if (folder / "__init__.py").is_file()), file)
    while (home.parent / "__init__.py").is_file():
        home = home.parent
    uses = Dependencies(within=home)
    if file.is_file():
        uses.add(file, home.parent)
    packages.update(uses.packages, [source.package])
    return digest(_hashes(uses.code | uses.data))


def _words(value: Any) -> list[str]:
    return [
        item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)
    ]
