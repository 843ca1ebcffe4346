"""Finds the files and packages that a piece of code uses, by reading the code without running it.

The search follows imports, and every string or word that is the name of an existing file. It may
find a file that is never used, which costs only a needless run when that file changes. The files
that it finds are hashed by `staleness.fingerprint`, and are sent to a cluster.
"""

import ast
import os
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

# A file with one of these suffixes, or with none, counts as code. Any other file counts as data.
SCRIPTS = (".py", ".m", ".jl", ".r", ".sh", ".js", ".pl", ".mod", ".run", ".gms", ".so", ".jar")
_LOG_SUFFIX = ".log"  # a file with this suffix is taken for output, even if the code names it
_WORD = r"[\w./-]+"  # a part of a text that could be a path
_PROGRAM_SUFFIX = re.compile(r"\.(exe|\d+)", re.IGNORECASE)  # as in python.exe and python3.12
# The folder that holds the standard library, with its zip file and its shared libraries.
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).parent
_MAX_PATH = 1024  # characters; a longer string is not searched for file names
_MAX_SCANNED_BYTES = 2**20  # a larger file is taken for compiled code, and is not searched


@dataclass
class Dependencies:
    """The code files, data files and packages that have been found so far."""

    within: Path | None = None  # if set, files outside this folder are left out
    working_folder: Path | None = None  # one more folder from which file names may start
    code: set[Path] = field(default_factory=set)
    data: set[Path] = field(default_factory=set)
    packages: set[str] = field(default_factory=set)

    def add(self, path: Path, root: Path | None = None) -> None:
        """Add a file and all that it uses.

        Its absolute imports are looked up in the folder `root`, by default the file's own folder.
        """
        path = Path(os.path.normpath(path))
        if path in self.code or (self.within and not path.is_relative_to(self.within)):
            return
        if path.suffix and path.suffix.lower() not in SCRIPTS:
            self.data.add(path)
            return
        self.code.add(path)
        if path.suffix == ".py":
            self._scan_python(path, root or path.parent)
        elif path.stat().st_size <= _MAX_SCANNED_BYTES:
            self._scan_script(path)

    def add_named(self, text: str, folders: Iterable[Path]) -> None:
        """Add each file in these folders whose name is the text, or one word of the text."""
        if len(text) > _MAX_PATH or "\0" in text:
            return
        words = {text, *re.findall(_WORD, text)}
        # `importlib.import_module("helper")` and `octave --eval "helper(1)"` name a file without
        # its suffix.
        names = {*words, f"{text}.py", *(f"{word}.m" for word in words)}
        self._add_inputs(names, folders)
        if self.working_folder:
            self._add_inputs(words, [self.working_folder])

    def add_import(self, module: str, root: Path) -> None:
        """Add a module's files if it lies under `root`, and otherwise its package's name."""
        top = module.partition(".")[0]
        files = list(_module_files(root, module))
        if files and (self.within is None or files[0].is_relative_to(self.within)):
            for file in files:
                self.add(file, root)
        elif top not in sys.stdlib_module_names and top != "fairjoule":
            self.packages.add(top)

    def _add_inputs(self, names: set[str], folders: Iterable[Path]) -> None:
        """Add each of these names that is a user's file in one of the folders."""
        for folder in folders:
            for name in names:
                if _is_input(folder / name):
                    self.add(folder / name)

    def _scan_python(self, path: Path, root: Path) -> None:
        """Add what a Python file imports, and the files that its strings name."""
        for mention in _imports_and_strings(path.read_bytes()):
            if isinstance(mention, ast.Import):
                for alias in mention.names:
                    self.add_import(alias.name, root)
            elif isinstance(mention, ast.ImportFrom):
                self._add_from(mention, path, root)
            else:
                self.add_named(mention, {path.parent, root})

    def _add_from(self, node: ast.ImportFrom, path: Path, root: Path) -> None:
        """Add what a statement `from ... import ...` in the file `path` imports."""
        for alias in node.names:
            module = f"{node.module}.{alias.name}" if node.module else alias.name
            if node.level == 0:
                self.add_import(module, root)
            elif node.level <= len(path.parents):
                base = path.parents[node.level - 1]
                # In `from . import name`, a name that is not a module comes from __init__.py.
                files = list(_module_files(base, module)) or _module_files(base, "__init__")
                for file in files:
                    self.add(file, root)

    def _scan_script(self, path: Path) -> None:
        """Add the files that a script in another language names.

        MATLAB calls the file helper.m as `helper`. So a file beside the script also counts if it
        has the script's suffix, and the rest of its name is a word in the script. MATLAB files are
        also looked for one folder further down.
        """
        text = path.read_text("utf-8", errors="replace")
        words = set(re.findall(r"[\w-]+", text))
        for sibling in (*path.parent.glob("*"), *path.parent.glob("*/*.m")):
            is_called = sibling.suffix == path.suffix and sibling.stem in words
            if (is_called or sibling.name in text) and _is_input(sibling):
                self.add(sibling)
        relative_paths = {
            word for word in re.findall(_WORD, text) if "." in word and word[0] != "/"
        }
        self._add_inputs(relative_paths, {path.parent, self.working_folder or path.parent})


def is_installed(path: Path) -> bool:
    """Whether a file or folder belongs to Python or to an installed package, and not to a user."""
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(_STANDARD_LIBRARY)


@lru_cache(maxsize=256)  # the built-in methods share most of their files
def _imports_and_strings(source: bytes) -> list[ast.Import | ast.ImportFrom | str]:
    """The import statements in Python code, and its strings other than docstrings."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []  # the error is reported when the file is loaded
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    found: list[ast.Import | ast.ImportFrom | str] = []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            found.append(node)
        elif isinstance(text := getattr(node, "value", None), str) and id(node) not in docstrings:
            found.append(text)
    return found


def _module_files(root: Path, module: str) -> Iterator[Path]:
    """The files under `root` that Python runs when it imports a module such as `a.b.c`."""
    place = root
    for part in module.split("."):
        place /= part
        for file in (place / "__init__.py", place.with_name(f"{part}.py")):
            if file.is_file():
                yield file
        if not place.is_dir():
            return


def _is_input(path: Path) -> bool:
    """Whether a path is a user's script, program or data file.

    A log is not, nor is an installed program such as Python itself.
    """
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on names that are too long
        return False
    if path.suffix.lower() in SCRIPTS:
        return True
    if path.suffix and not _PROGRAM_SUFFIX.fullmatch(path.suffix):
        return path.suffix.lower() != _LOG_SUFFIX
    is_program = bool(path.suffix) or os.access(path, os.X_OK)
    program_folders = (*os.get_exec_path(), str(Path(sys.executable).parent))
    return is_program and str(path.parent) not in program_folders
