"""An output folder, in which fairjoule replaces only the files that it wrote itself."""

from collections.abc import Iterable
from pathlib import Path

from ...instances import InputError
from ...instances.inputs.disk import StrPath, file_stem, write_atomically
from ..digest import digest

STORE = "results.sqlite"
MANIFEST = ".fairjoule-files"  # lists the files that fairjoule wrote, one relative path a line
# Beside a store, these files count as ours even without the manifest. The manifest is a hidden
# file, and is easily lost when a folder is copied.
_OF_A_STORE = ("results.csv", "report.html")


def instance_file(name: str) -> str:
    """Where a result folder keeps an instance."""
    return f"instances/{distinct_stem(name)}.json"


def distinct_stem(name: str) -> str:
    """A safe file name. Names that differ only in unsafe characters still get different files."""
    stem = file_stem(name)
    return stem if stem == name else f"{stem}-{digest(name)[:6]}"


class OutputFolder:
    """Writes files under `path` atomically, and lists them in a manifest there."""

    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        for place in (self.path, *self.path.parents):
            if place.exists() and not place.is_dir():
                raise InputError(f"{place}: is a file, but the output needs a folder there")
        manifest = self.path / MANIFEST
        text = manifest.read_text("utf-8", errors="replace") if manifest.is_file() else ""
        self._ours = set(text.splitlines())
        if (self.path / STORE).exists():
            self._ours.update(_OF_A_STORE)

    def is_foreign(self, name: str) -> bool:
        """Whether writing `name` would replace a file that is not ours."""
        return name not in self._ours and (self.path / name).exists()

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse, before any work is done, if one of these would replace someone else's file."""
        for name in filter(self.is_foreign, names):
            raise InputError(
                f"{self.path / name}: was not written by fairjoule and is left untouched; "
                "move it, or choose another folder with --out"
            )

    def write(self, name: str, content: str | bytes) -> Path:
        """Write the file at the relative path `name`."""
        target = self.path / name
        data = content.encode() if isinstance(content, str) else content
        if not (target.is_file() and target.read_bytes() == data):
            self.check_free([name])
            self._record(name)
            write_atomically(target, data)
        return target

    def prune(self, subfolder: str, keep: Iterable[str]) -> None:
        """Delete our files in `subfolder`, except those in `keep`."""
        kept = set(keep)
        for path in list((self.path / subfolder).glob("*")):
            name = path.relative_to(self.path).as_posix()
            if name in self._ours and name not in kept:
                path.unlink()
                self._ours.remove(name)
        if self.path.is_dir():
            write_atomically(self.path / MANIFEST, "".join(f"{n}\n" for n in sorted(self._ours)))

    def _record(self, name: str) -> None:
        if name not in self._ours:
            self.path.mkdir(parents=True, exist_ok=True)
            with (self.path / MANIFEST).open("a", encoding="utf-8") as manifest:
                manifest.write(f"{name}\n")
            self._ours.add(name)
