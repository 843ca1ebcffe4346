"""Hashes the code of a formulation before it runs, and finds the data files that it names.

The hashes become part of each run's key (rule 1 in `staleness`). The data files are for rule 3.
"""

import os
import shutil
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ... import instances
from ...formulations.api import Formulation
from ...formulations.blocks.solvers import SOLVERS, solver_version
from ..digest import digest
from ..plugins.choice import Fingerprint
from ..plugins.dependencies import Dependencies
from ..plugins.scripts import behaviour
from ..plugins.source import FORMULATIONS, Description, Source
from ..provenance import versions
from .contents import content_hash, file_hash, is_content

# The modules of the instances layer that define the problem. Every result depends on them.
_PROBLEM_MODULES = (
    "instance",
    "rates",
    "rules",
    "objectives",
    "checker",
    "power/__init__",
    "power/repair",
    "tolerances",
)
_BLOCKS = FORMULATIONS / "blocks"
# If an option names a folder with more files than this, those files are not hashed before the runs.
# A file that the plug-in reads through Python is still watched (rule 2 in `staleness`).
_MAX_FOLDER_FILES = 2000


def fingerprint(
    source: Source,
    description: Description,
    options: Mapping[str, Any],
    folder: Path,
    function: Formulation | None = None,
) -> Fingerprint:
    """Read and hash the code of a formulation, without running it.

    Args:
        source: Where the code is.
        description: The formulation's options and required packages.
        options: The options that differ from their defaults.
        folder: The working folder, from which relative paths start.
        function: The formulation itself, if it is a function from a script or a notebook.
    """
    used = Dependencies(working_folder=folder)
    own_hashes = [behaviour(function, used)] if function else []
    if source.kind == "file":
        used.add(Path(source.place))
    elif source.kind == "installed":
        own_hashes.append(_package_hash(source, Path(description.file), used.packages))
    library_paths = library_files(source)
    library = library_hash(library_paths)
    source_hash = digest(own_hashes, library, _file_hashes(used.code))

    values = {option.name: option.default for option in description.options} | dict(options)
    _add_files_named_by_options(used, source, description, values, folder)
    whole_hash = digest(
        source_hash, _file_hashes(used.code), _programs_installed(values), _solver_versions(values)
    )
    imported = {name: found for name, found in versions(used.packages).items() if found}
    return Fingerprint(
        source=source_hash,
        whole=whole_hash,
        library=library,
        versions=imported | versions(["numpy", "scipy", *description.requires]),
        code_files={str(path): file_hash(path) for path in used.code},
        data_files=tuple(sorted(map(str, used.data))),
        library_files=library_paths,
    )


@cache
def library_files(source: Source) -> tuple[str, ...]:
    """The files of the formulations layer that a formulation runs on, relative to that layer.

    For a built-in, these are its module or folder and all that they import. A plug-in may use any
    public building block, so it gets all that the layer's `__init__.py` imports.
    """
    name = source.place.rpartition(".")[2] if source.kind == "builtin" else "__init__"
    module = FORMULATIONS / f"{name}.py"
    own_files = [module] if module.is_file() else _existing(FORMULATIONS / name).rglob("*.py")
    used = Dependencies(within=FORMULATIONS)
    for file in own_files:
        used.add(file, _existing(_BLOCKS))
    return tuple(file.relative_to(FORMULATIONS).as_posix() for file in sorted(used.code))


@cache
def library_hash(files: tuple[str, ...]) -> str:
    """The hash of these `library_files` and of the problem's modules, as they are on this machine.

    A worker calls this with the harness's list, to check that both have the same code. The worker
    need not search for the files itself, which is slow: if the listed files are equal, so are their
    imports. A listed file that the worker lacks hashes as ABSENT, and so the check fails.
    """
    layer = Path(instances.__file__).parent
    problem_files = [_existing(layer / f"{name}.py") for name in _PROBLEM_MODULES]
    paths = {*(FORMULATIONS / file for file in files), *problem_files}
    return digest([content_hash(path) for path in sorted(paths)])


def _existing(path: Path) -> Path:
    """Return a path of fairjoule's own code, or raise an error if it does not exist.

    Without this check, edits to code that has been moved would not make stored runs stale.
    """
    if not path.exists():
        raise RuntimeError(
            f"{path} does not exist, so stored runs cannot be checked against it; "
            f"if it was moved, correct its name in {__file__}"
        )
    return path


def _package_hash(source: Source, file: Path, packages: set[str]) -> str:
    """The hash of the files that an installed plug-in uses within its own package.

    The package's version is not enough, since an editable install keeps its version when it is
    edited. The plug-in's package, and those that it imports, are added to `packages`.
    """
    package = next((folder for folder in file.parents if (folder / "__init__.py").is_file()), file)
    while (package.parent / "__init__.py").is_file():
        package = package.parent
    used = Dependencies(within=package)
    if file.is_file():
        used.add(file, package.parent)
    packages.update(used.packages, [source.package])
    return digest(_file_hashes(used.code | used.data))


def _add_files_named_by_options(
    used: Dependencies,
    source: Source,
    description: Description,
    values: Mapping[str, Any],
    folder: Path,
) -> None:
    """Add the scripts and data files that the values of the options name.

    Any text in a plug-in's options may name a file. A built-in names files only in an option of the
    type Path, or in a list such as the command of `external`.
    """
    is_plugin = source.kind != "builtin"
    for value in values.values():
        if is_plugin or isinstance(value, list):
            for text in _texts(value):
                used.add_named(text, [folder])
    for option in description.options:
        is_path = option.kind == "path"
        if is_path or (is_plugin and not option.choices):
            for text in _texts(values[option.name]):
                path = Path(os.path.normpath(folder / text))
                # Path.is_file would raise an error for a very long text.
                if is_path and os.path.isfile(path):  # noqa: PTH113
                    used.data.add(path)
                elif "\0" not in text and not folder.is_relative_to(path):
                    # A text such as "." or ".." names the whole project, and is left out.
                    used.data.update(_files_under(path))


def _files_under(top: Path) -> list[Path]:
    """The files in a folder and its subfolders, apart from result folders; none if too many."""
    files: list[Path] = []
    for folder, subfolders, names in os.walk(top):
        if "results.sqlite" in names:
            subfolders.clear()
            continue
        subfolders[:] = filter(is_content, subfolders)
        files += [Path(folder, name) for name in names if is_content(name)]
        if len(files) > _MAX_FOLDER_FILES:
            return []
    return [file for file in files if file.is_file()]


def _programs_installed(values: Mapping[str, Any]) -> list[bool]:
    """For each option that is a list, whether its first word is an installed program.

    Such a list may be a command. Runs that failed because the program was missing get another key
    when the program is installed, and so are made again.
    """
    commands = (value for value in values.values() if isinstance(value, list))
    return [bool(shutil.which(word)) for command in commands for word in _texts(command[:1])]


def _solver_versions(values: Mapping[str, Any]) -> dict[str, str | None]:
    """The installed version of each solver that an option names."""
    names = (text.lower() for value in values.values() for text in _texts(value))
    return {name: solver_version(name) for name in names if name in SOLVERS}


def _file_hashes(paths: Iterable[Path]) -> list[str]:
    return [file_hash(path) for path in sorted(paths)]


def _texts(value: Any) -> list[str]:
    """The strings in an option's value, which is a single value or a list."""
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, str)]
