"""The instances of a suite. Each is read once before any solving, and again when it is needed."""

import glob
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from ... import instances
from ...instances import InputError, Instance, Scenario, load_instance
from ...instances.dataset import is_dataset, load_dataset
from ...instances.instance import numbers_in, size_of
from ..checking.job import Case
from ..digest import digest
from ..provenance import environment, version
from ..staleness.contents import file_hash
from .parameters import parameters_of

# Instances are kept in memory until they hold this many numbers in all (160 MB). Each further
# instance is drawn or read again when it is needed.
_KEPT_GAINS = 20_000_000
_GAINS_OF_OVERHEAD = 400  # an instance's memory apart from its arrays, as a number of floats
# The name, id and parameters of each generated instance in a store, by its `Case.recipe`.
StoredDraws = Mapping[str, tuple[str, str, dict[str, Any]]]


class Cases:
    """Makes the cases of one command.

    If two instances share a name, the start of the later instance's id is added to its name.
    """

    def __init__(self, stored_draws: StoredDraws | None = None) -> None:
        """An instance in `stored_draws` is not drawn until a run needs it, so resuming is quick."""
        self._stored = stored_draws or {}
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
            self._gains += numbers_in(instance) + _GAINS_OF_OVERHEAD
            parameters, draw = parameters_of(instance)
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
        parameters, size = scenario.parameters(), size_of(scenario)
        common = digest(parameters, size, seed, _generator())
        for draw in range(draws):
            make = partial(scenario.draw, draw, seed=seed)
            # A user's channel model or link may depend on anything. So its instances get no
            # `Case.recipe` by which a store could recognise them, and are drawn again by every
            # command.
            is_own = parameters["channel_code"] or parameters.get("link_code")
            recipe = None if is_own else f"{common} {draw}"
            if recipe and recipe in self._stored:
                name, content, described = self._stored[recipe]
                case = Case(name, content, size, make, described, draw, recipe=recipe)
                if self._by_name.setdefault(name, case).id == content:
                    yield self._by_name[name]
                    continue
            yield self.add(make, recipe=recipe)

    def of_files(self, pattern: str | Path, folder: Path) -> Iterator[Case]:
        """The cases in the instance files and datasets that `instance_files` finds."""
        for path in instance_files(folder / Path(pattern).expanduser()):
            if is_dataset(path):
                dataset = load_dataset(path)
                for index in range(len(dataset)):
                    yield self.add(partial(dataset.instance, index), from_file=True)
            else:
                yield self.add(partial(load_instance, path), from_file=True)


def natural(text: object) -> list[str]:
    """A sort key under which 9 comes before 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(text))]


@cache
def _generator() -> str:
    """A hash of what a draw depends on: the generator's code, NumPy's version and the machine."""
    layer = Path(instances.__file__).parent
    # Unlike `glob`, `iterdir` raises an error if one of these folders has been moved.
    folders = (layer, layer / "inputs", layer / "scenarios")
    files = sorted(file for folder in folders for file in folder.iterdir() if file.suffix == ".py")
    return digest(list(map(file_hash, files)), version("numpy"), environment()["machine"])


def instance_files(path: Path) -> list[Path]:
    """A file, the .json files in a folder, or the files that match a pattern with `*`."""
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
