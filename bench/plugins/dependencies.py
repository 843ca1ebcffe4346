"""The files and packages that a piece of code uses, found by reading it and never by running it."""

import ast
import os
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

SCRIPTS = (".py", ".m", ".jl", ".r", ".sh", ".js", ".pl", ".mod", ".run", ".gms", ".so", ".jar")
_OUTPUT = ".log"  # a named file with any other suffix may be data
_WORD = r"[\w./-]+"
_PROGRAM_SUFFIX = re.compile(r"\.(exe|\d+)", re.IGNORECASE)  # python.exe, python3.12
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).parent  # with its zip file and libraries
_MAX_PATH = 1024  # a longer text is no file name
_MAX_SCANNED_BYTES = 2**20  # a larger script is compiled code


@dataclass
class Dependencies:
    """Grows as files are added, following imports and the names of scripts and data files."""

    within: Path | None = None  # if set, files outside this folder are left out
    working_folder: Path | None = None  # where a file name in the code may start too
    code: set[Path] = field(default_factory=set)
    data: set[Path] = field(default_factory=set)
    packages: set[str] = field(default_factory=set)

    def add(self, path: Path, root: Path | None = None) -> None:
        """Add a file and all that it uses. Its absolute imports start at `root`, or beside it."""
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
        """Add the scripts and data files that a text names, as a whole or word by word."""
        if len(text) > _MAX_PATH or "\0" in text:
            return
        words = {text, *re.findall(_WORD, text)}
        # importlib.import_module("helper") and octave --eval "helper(1)" leave the suffix out.
        names = {*words, f"{text}.py", *(f"{word}.m" for word in words)}
        self._add_inputs(names, folders)
        self._add_inputs(words, [self.working_folder] if self.working_folder else [])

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
        for path in filter(_is_input, (folder / name for folder in folders for name in names)):
            self.add(path)

    def _scan_python(self, path: Path, root: Path) -> None:
        for mention in _mentions(path.read_bytes()):
            if isinstance(mention, ast.Import):
                for alias in mention.names:
                    self.add_import(alias.name, root)
            elif isinstance(mention, ast.ImportFrom):
                self._add_from(mention, path, root)
            else:
                self.add_named(mention, {path.parent, root})

    def _add_from(self, node: ast.ImportFrom, path: Path, root: Path) -> None:
        for alias in node.names:
            module = f"{node.module}.{alias.name}" if node.module else alias.name
            if node.level == 0:
                self.add_import(module, root)
            elif node.level <= len(path.parents):
                base = path.parents[node.level - 1]
                for file in list(_module_files(base, module)) or _module_files(base, "__init__"):
                    self.add(file, root)

    def _scan_script(self, path: Path) -> None:
        """MATLAB calls helper.m as `helper`, so any sibling whose stem is a word counts."""
        text = path.read_text("utf-8", errors="replace")
        words = set(re.findall(r"[\w-]+", text))
        for sibling in (*path.parent.glob("*"), *path.parent.glob("*/*.m")):
            called = sibling.suffix == path.suffix and sibling.stem in words
            if (called or sibling.name in text) and _is_input(sibling):
                self.add(sibling)
        names = {word for word in re.findall(_WORD, text) if "." in word and word[0] != "/"}
        self._add_inputs(names, {path.parent, self.working_folder or path.parent})


def is_installed(path: Path) -> bool:
    """Whether a file or folder belongs to Python or to an installed package, and not to a user."""
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(_STANDARD_LIBRARY)


@lru_cache(maxsize=256)  # the built-in methods share most of their files
def _mentions(source: bytes) -> list[ast.Import | ast.ImportFrom | str]:
    """The imports in Python code, and its texts other than docstrings."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []  # loading it reports the place
    remarks = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    found: list[ast.Import | ast.ImportFrom | str] = []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            found.append(node)
        elif isinstance(text := getattr(node, "value", None), str) and id(node) not in remarks:
            found.append(text)
    return found


def _module_files(root: Path, module: str) -> Iterator[Path]:
    """The files that importing a dotted name runs."""
    place = root
    for part in module.split("."):
        place /= part
        for file in (place / "__init__.py", place.with_name(f"{part}.py")):
            if file.is_file():
                yield file
        if not place.is_dir():
            return


def _is_input(path: Path) -> bool:
    """A user's script, program or data file, and not an installed program such as Python itself."""
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on names that are too long
        return False
    if path.suffix.lower() in SCRIPTS:
        return True
    if path.suffix and not _PROGRAM_SUFFIX.fullmatch(path.suffix):
        return path.suffix.lower() != _OUTPUT
    installed = (*os.get_exec_path(), str(Path(sys.executable).parent))
    return (bool(path.suffix) or os.access(path, os.X_OK)) and str(path.parent) not in installed
