"""The suite file: which formulations run on which instances, and under which limits."""

import dataclasses
import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...instances import Scenario
from ...instances.inputs.arrays import as_numpy
from ...instances.inputs.disk import StrPath, decode, read_bytes
from ...instances.inputs.errors import InputError, brief, located, unknown
from ...instances.inputs.values import number, whole
from ...instances.instance import CONTINUOUS
from ...instances.scenarios.own_function import is_own
from ...instances.scenarios.scenario import LIST_FIELDS
from ...instances.tolerances import OPTIMALITY_TOLERANCE
from ..limits import Limits, seconds
from .requests import Request

SUITES = Path(__file__).parents[1] / "suites"
VERSION = 1
MAX_RUNS = 1_000_000
DEFAULT_FORMULATIONS = ("sdr", "milp", "sdp-picos")
_MAX_BYTES = 2**22
_KEYS = (
    *("version", "name", "description", "formulations", "grid", "files", "draws", "seed"),
    *("repeats", "time_limit", "memory_limit", "threads", "alone", "reference"),
    "reference_tolerance",
)
_OF_A_GRID = ("size", "draws", "formulations", "time_limit")
_SIZE = re.compile(r"\s*(\d{1,9})\s*[x×]\s*(\d{1,9})\s*(?:[x×]\s*(\d{1,9})\s*)?")
_SIZE_OR_PARTS = "give either size, or users, rbs and levels"
_SCENARIO_KEYS = tuple(field.name for field in dataclasses.fields(Scenario))


@dataclass(frozen=True)
class Grid:
    """Scenarios to draw from. A field that is None takes the suite's own setting."""

    scenarios: tuple[Scenario, ...]
    draws: int
    formulations: tuple[Request, ...] | None = None
    time_limit: float | None = None


@dataclass(frozen=True)
class Suite:
    """A validated suite. Its files and formulations are read when it is planned."""

    name: str
    folder: Path  # where its relative paths start
    path: Path | None = None
    description: str = ""
    text: str = ""
    grids: tuple[Grid, ...] = ()
    files: tuple[str, ...] = ()
    formulations: tuple[Request, ...] = DEFAULT_FORMULATIONS
    seeds: tuple[int, ...] = (0,)
    repeats: int = 1
    limits: Limits = dataclasses.field(default_factory=Limits)
    alone: bool = False
    reference: bool = True
    reference_tolerance: float = OPTIMALITY_TOLERANCE

    @property
    def is_builtin(self) -> bool:
        """Whether the suite comes with fairjoule."""
        return self.path is not None and self.path.is_relative_to(SUITES)


def builtin_suites() -> dict[str, Path]:
    """The suites that ship with fairjoule, by name."""
    paths = sorted(SUITES.rglob("*.toml"), key=lambda path: (len(path.parts), path))
    return {path.relative_to(SUITES).with_suffix("").as_posix(): path for path in paths}


def load_suite(source: StrPath) -> Suite:
    """Read a built-in suite by its name, or a TOML file."""
    shipped = builtin_suites().get(str(source))
    path = shipped or Path(source)
    with located(source):
        text = decode(read_bytes(path, _MAX_BYTES))
        try:
            table = tomllib.loads(text)
        except ValueError as error:
            hint = "; it has no-break spaces, which TOML refuses" if "\xa0" in text else ""
            raise InputError(f"not valid TOML: {error}{hint}") from None
        except RecursionError:
            raise InputError("is nested too deeply") from None
        return _suite(table, path, str(source) if shipped else path.stem, text)


def suite_from_table(table: Mapping[str, Any]) -> Suite:
    """A suite from a dict with the keys of the file. Its paths start at the working folder."""
    lists = _as_toml(table)
    return _suite(lists, None, "suite", json.dumps(lists, indent=1, default=_shown))


def _as_toml(value: Any) -> Any:
    """Python's tuples, ranges, arrays and paths as the lists and texts that a file would have."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(item) for key, item in value.items()}
    if hasattr(value := as_numpy("a value of the suite", value), "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        if len(value) > MAX_RUNS:
            raise InputError(f"a list of {len(value):,} is more than the limit of {MAX_RUNS:,}")
        return [_as_toml(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _shown(value: object) -> str:
    """A function's name, for the suite's text. Its address would differ in every process."""
    return str(getattr(value, "name", None) or getattr(value, "__name__", type(value).__name__))


def _suite(table: dict[str, Any], path: Path | None, name: str, text: str) -> Suite:
    folder = path.parent if path else Path()
    if whole("version", table.get("version", VERSION), least=1) > VERSION:
        raise InputError(
            f"version {table['version']} is newer than this fairjoule reads; upgrade it"
        )
    if "seeds" in table and "seed" not in table:
        table["seed"] = table.pop("seeds")
    _check_keys(table, _KEYS)
    draws = whole("draws", table.get("draws", 1), least=1)
    grids = []
    for place, grid in enumerate(_listed(table, "grid", []), start=1):
        with located(f"grid {place}"):
            grids.append(_grid(grid, draws, folder))
    files = tuple(_typed("files", file, str) for file in _listed(table, "files", []))
    if not grids and not files:
        raise InputError("has no instances: give it a [grid], or files = [...]")
    return Suite(
        name=_typed("name", table.get("name", name), str),
        folder=folder,
        path=path,
        description=_typed("description", table.get("description", ""), str),
        text=text,
        grids=tuple(grids),
        files=files,
        formulations=tuple(_listed(table, "formulations", list(DEFAULT_FORMULATIONS))),
        seeds=tuple(dict.fromkeys(whole("seed", seed) for seed in _listed(table, "seed", [0]))),
        repeats=whole("repeats", table.get("repeats", 1), least=1),
        limits=Limits(threads=whole("threads", table.get("threads", 1), least=1)).overridden(
            table.get("time_limit"), table.get("memory_limit")
        ),
        alone=_typed("alone", table.get("alone", False), bool),
        reference=_typed("reference", table.get("reference", True), bool),
        reference_tolerance=_tolerance(table.get("reference_tolerance", OPTIMALITY_TOLERANCE)),
    )


def _tolerance(value: Any) -> float:
    tolerance = number("reference_tolerance", value)
    if not OPTIMALITY_TOLERANCE <= tolerance < 1:
        raise InputError(
            f"reference_tolerance must be at least 1e-6 and below 1, not {brief(value)}; "
            "it is a share, so 0.01 means 1%"
        )
    return tolerance


def _grid(table: Any, draws: int, folder: Path) -> Grid:
    if not isinstance(table, dict):
        raise InputError(f"must be a table under [grid] or [[grid]], not {brief(table)}")
    for key in table.keys() & set(_KEYS) - set(_OF_A_GRID):
        raise InputError(f"{key} belongs to the whole suite: move it above the first [grid]")
    _check_keys(table, _OF_A_GRID + _SCENARIO_KEYS)
    if "size" in table and table.keys() & {"users", "rbs"}:
        raise InputError(_SIZE_OR_PARTS)
    axes = [list(_axis(table, key, folder)) for key in table if key not in _OF_A_GRID[1:]]
    if (count := math.prod(map(len, axes))) > MAX_RUNS // 10:
        raise InputError(f"{count:,} scenarios are more than the limit of {MAX_RUNS // 10:,}")
    points = (
        {key: value for part in parts for key, value in part.items()}
        for parts in itertools.product(*axes)
    )
    return Grid(
        tuple(Scenario(**point) for point in points),
        whole("draws", table.get("draws", draws), least=1),
        tuple(_listed(table, "formulations", [])) or None,
        seconds(table["time_limit"]) if "time_limit" in table else None,
    )


def _axis(table: dict[str, Any], key: str, folder: Path) -> Iterator[dict[str, Any]]:
    """The Scenario arguments for each value that one key sweeps."""
    values = _listed(table, key, [])
    if key in LIST_FIELDS and isinstance(table[key], list) and not isinstance(values[0], list):
        values = [values]
    if key == "weights" and any(isinstance(each, int | float) and each != 1 for each in values):
        raise InputError(
            "a list in a grid is a sweep, so one weight for each user is written as "
            f"weights = [{values}], not {brief(table[key])}"
        )
    for value in values:
        if key == "size":
            yield _size(value, has_levels="levels" in table)
        elif key in ("channel", "link") and isinstance(value, str) and is_own(value):
            yield {key: str(folder / value)}
        else:
            yield {key: value}


def _size(value: Any, *, has_levels: bool) -> dict[str, Any]:
    """The Scenario arguments of a size. "3x4" means continuous power if `levels` is not given."""
    match = _SIZE.fullmatch(str(value))
    if not match:
        raise InputError(
            f'size must be users x RBs x levels, like "3x4x2", or "3x4" for continuous power, '
            f"not {brief(value)}"
        )
    users, rbs, levels = match.groups()
    if levels and has_levels:
        raise InputError(_SIZE_OR_PARTS)
    size = {"users": int(users), "rbs": int(rbs)}
    return size if has_levels else size | {"levels": int(levels) if levels else CONTINUOUS}


def _listed(table: dict[str, Any], key: str, default: list[Any]) -> list[Any]:
    value = table.get(key, default)
    if key in table and value == []:
        raise InputError(f"{key} is an empty list")
    return value if isinstance(value, list) else [value]


def _typed(key: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        wanted = "true or false" if kind is bool else "a text in quotes"
        raise InputError(f"{key} must be {wanted}, not {brief(value)}")
    return value


def _check_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            if key in ("size", *_SCENARIO_KEYS):
                raise InputError(f"{key} belongs under [grid]")
            raise unknown("key", key, known)
