"""The instances of a suite. Each is read once before any solving, and again when it is needed."""

import glob
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from ... import instances
from ...instances import InputError, Instance, Scenario, load_instance
from ..checking.job import Case
from ..digest import digest
from ..plugins.fingerprint import file_hash
from ..provenance import environment, version

_KEPT_GAINS = 20_000_000  # 160 MB of instances stay in memory; the rest are made again


class Cases:
    """Makes cases. Different instances of one name get their ids added, so that none is lost."""

    def __init__(self, stored_draws: Mapping[str, tuple[str, str]]) -> None:
        """`stored_draws` has names and ids by recipe. Those are made only when they are needed."""
        self._stored = stored_draws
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
            parameters, draw = _origin(instance)
            self._by_name[name] = replace(
                Case.of(instance),
                name=name,
                source=instance if self._gains <= _KEPT_GAINS else make,
                parameters=parameters,
                draw=draw,
                from_file=from_file,
                recipe=recipe,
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
                case = Case(name, content, size, make, parameters, draw, recipe=recipe)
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
