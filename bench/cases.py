"""The instances of a suite. Each is read once before any solving, and again when it is needed."""

import glob
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..instances import InputError, Instance, load_instance

_KEPT_GAINS = 20_000_000  # 160 MB of instances stay in memory; the rest are made again


@dataclass(frozen=True)
class Case:
    """An instance with its name in the results."""

    name: str
    id: str
    size: tuple[int, int, int]
    parameters: dict[str, Any]  # the generator's; empty for other instances
    draw: int | None
    make: Callable[[], Instance]
    from_file: bool

    def instance(self) -> Instance:
        """The instance, unless its file has been edited meanwhile."""
        instance = self.make()
        if instance.id != self.id:
            raise InputError(f"{self.name} changed after the command began; run the command again")
        return instance


class Cases:
    """Makes cases. Different instances of one name get their ids added, so that none is lost."""

    def __init__(self) -> None:
        self._by_name: dict[str, Case] = {}
        self._gains = 0

    def add(self, make: Callable[[], Instance], *, from_file: bool = False) -> Case:
        """The case of the instance that `make` returns."""
        instance = make()
        name = instance.name
        if name in self._by_name and self._by_name[name].id != instance.id:
            name = f"{name} [{instance.id[:8]}]"
        if name not in self._by_name:
            self._gains += instance.gain.size
            if self._gains <= _KEPT_GAINS:
                make = lambda: instance  # noqa: E731
            size = (instance.users, instance.rbs, instance.levels)
            self._by_name[name] = Case(name, instance.id, size, *_origin(instance), make, from_file)
        return self._by_name[name]

    def of_files(self, pattern: str | Path, folder: Path) -> Iterator[Case]:
        """The cases of a file, of the .json files in a folder, or of a pattern with `*`."""
        for path in _files(folder / Path(pattern).expanduser()):
            yield self.add(lambda path=path: load_instance(path), from_file=True)


def natural(text: object) -> list[str]:
    """A sort key under which 9 comes before 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(text))]


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        found = [file for file in path.iterdir() if file.suffix.lower() == ".json"]
        found = [file for file in found if not file.name.startswith(".")]
        if not found:
            raise InputError(f"{path}: holds no instance files (*.json)")
    elif not path.exists() and re.search(r"[*?]", str(path)):
        found = list(map(Path, glob.glob(str(path).replace("[", "[[]"), recursive=True)))  # noqa: PTH207
        if not found:
            raise InputError(f"{path}: matches no file")
    else:
        found = [path]
    return sorted(found, key=natural)


def _origin(instance: Instance) -> tuple[dict[str, Any], int | None]:
    """What `generate` recorded. `meta` is free-form, so anything else in it is passed over."""
    parameters, draw = instance.meta.get("parameters"), instance.meta.get("draw")
    if not isinstance(parameters, dict):
        return {}, None
    scalars = {
        key: value
        for key, value in parameters.items()
        if isinstance(value, str) or (type(value) in (int, float) and abs(value) < math.inf)
    }
    return scalars, draw if type(draw) is int and 0 <= draw < 2**53 else None
