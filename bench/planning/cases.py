"""The instances of a suite. Each is read once before any solving, and again when it is needed."""

import glob
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from ... import instances
from ...instances import InputError, Instance, Scenario, load_instance
from ..digest import digest
from ..plugins.fingerprint import file_hash
from ..provenance import environment, version
from ..storing import database
from ..storing.folder import STORE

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
    recipe: str | None = None  # of a generated instance: all that its content depends on

    def instance(self) -> Instance:
        """The instance, unless its file has been edited meanwhile."""
        instance = self.make()
        if instance.id != self.id:
            raise InputError(f"{self.name} changed after the command began; run the command again")
        return instance


class Cases:
    """Makes cases. Different instances of one name get their ids added, so that none is lost."""

    def __init__(self, out: Path | None = None) -> None:
        """A draw that the store in `out` knows is made only when needed, to resume quickly."""
        self._stored = _stored_draws(out / STORE) if out and (out / STORE).exists() else {}
        self._by_name: dict[str, Case] = {}
        self._gains = 0

    def add(
        self, make: Callable[[], Instance], *, from_file: bool = False, recipe: str | None = None
    ) -> Case:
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
            self._by_name[name] = Case(
                name, instance.id, size, *_origin(instance), make, from_file, recipe
            )
        return self._by_name[name]

    def of_scenario(self, scenario: Scenario, draws: int, seed: int) -> Iterator[Case]:
        """The cases of a scenario's first draws."""
        parameters, size = scenario.parameters(), (scenario.users, scenario.rbs, scenario.levels)
        common = digest(parameters, size, seed, _generator())
        for draw in range(draws):
            make = partial(scenario.draw, draw, seed=seed)
            # A user's channel model may depend on anything, so it has no recipe.
            recipe = None if parameters["channel_code"] else f"{common} {draw}"
            if recipe in self._stored:
                name, content = self._stored[recipe]
                case = Case(name, content, size, parameters, draw, make, False, recipe)
                if self._by_name.setdefault(name, case).id == content:
                    yield self._by_name[name]
                    continue
            yield self.add(make, recipe=recipe)

    def of_files(self, pattern: str | Path, folder: Path) -> Iterator[Case]:
        """The cases of a file, of the .json files in a folder, or of a pattern with `*`."""
        for path in _files(folder / Path(pattern).expanduser()):
            yield self.add(lambda path=path: load_instance(path), from_file=True)


def natural(text: object) -> list[str]:
    """A sort key under which 9 comes before 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(text))]


def _stored_draws(store: Path) -> dict[str, tuple[str, str]]:
    with database.reading(store) as connection:
        query = "SELECT recipe, instance, instance_id FROM instances WHERE recipe IS NOT NULL"
        return {recipe: (name, content) for recipe, name, content in connection.execute(query)}


@cache
def _generator() -> str:
    """The generator's code, and the NumPy and the processor that it runs on."""
    layer = Path(instances.__file__).parent
    files = sorted(
        file for room in ("", "inputs", "scenarios") for file in (layer / room).glob("*.py")
    )
    return digest(list(map(file_hash, files)), version("numpy"), environment()["machine"])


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
