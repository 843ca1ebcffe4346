"""From what was asked to the list of runs, with all input validated before anything is solved."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ...instances import Instance, Scenario
from ...instances.inputs.disk import StrPath, file_stem
from ...instances.inputs.errors import InputError, brief, located, unknown
from ..checking.job import Case, Job
from ..digest import digest
from ..limits import Limits
from ..plugins.choice import Choice
from .cases import Cases, StoredDraws
from .catalog import Catalog, as_built_in
from .requests import Request
from .settings import Settings
from .suite import MAX_RUNS, Grid, Suite, builtin_suites, load_suite, suite_from_table

_Item = StrPath | Instance | Scenario
Instances = _Item | Iterable[_Item] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Plan:
    """A command's runs, in the order in which they start."""

    suite: Suite
    jobs: list[Job]
    catalog: Catalog
    is_whole_suite: bool  # false if -f replaced the suite's formulations
    workers: int | None
    scheduler: str | None

    @cached_property
    def cases(self) -> list[Case]:
        """The plan's instances, each listed once."""
        return list({job.case.name: job.case for job in self.jobs}.values())

    @cached_property
    def choices(self) -> list[Choice]:
        """The plan's formulations, each listed once."""
        return list({job.choice.stored_label: job.choice for job in self.jobs}.values())


def suite_of(source: Instances, draws: int | None = None) -> tuple[Suite, list[Instance]]:
    """The suite that `bench.run` makes of its `source`, and the Instance objects in that source.

    `draws` is the number of draws of each Scenario in the source, 1 by default.
    """
    if source is None:
        return load_suite("default"), []
    if isinstance(source, Mapping):
        return suite_from_table(source), []  # pyright: ignore[reportArgumentType]
    many = isinstance(source, Iterable) and not isinstance(source, str)
    items: list[Any] = list(source) if many else [source]  # pyright: ignore[reportArgumentType]
    if not items:
        raise InputError("no instances were given")
    objects = [item for item in items if isinstance(item, Instance)]
    scenarios = tuple(item for item in items if isinstance(item, Scenario))
    paths = [item for item in items if not isinstance(item, Instance | Scenario)]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{brief(path)} is neither a path nor an Instance or a Scenario")
        word = str(path)
        if word.lower().endswith(".toml") or (isinstance(path, str) and word in builtin_suites()):
            if len(items) > 1:
                raise InputError(f"{word} is a suite, and a suite runs by itself")
            return load_suite(word), []
        if not Path(word).exists() and not Path(word).suffix and "*" not in word:
            raise unknown("suite, file or folder", word, builtin_suites())
    grids = (Grid(scenarios, draws or 1),) if scenarios else ()
    name = "scenarios" if scenarios else "files"
    return Suite(name, Path(), grids=grids, files=tuple(map(str, paths))), objects


def default_folder(source: Instances) -> Path:
    """The result folder of a command that has no --out."""
    return Path("results", file_stem(suite_of(source)[0].name))


def make_plan(
    source: Instances,
    requests: Request | Sequence[Request] | None,
    settings: Settings,
    stored_draws: StoredDraws | None = None,
) -> Plan:
    """Read the suite with every instance and formulation, and order the runs."""
    suite, objects = suite_of(source, settings.draws)
    suite = settings.applied_to(suite)
    workers, formulations = settings.jobs_for(suite), _listed(requests)
    catalog, cases = Catalog(), Cases(stored_draws)
    labels: dict[str, Choice] = {}
    in_suite = partial(located, suite.path) if suite.path else contextlib.nullcontext

    def choose(requests: Sequence[Request]) -> list[Choice]:
        own = formulations is None
        folder = suite.folder.absolute() if own and not suite.is_builtin else Path.cwd()
        with in_suite() if own else contextlib.nullcontext():
            if own and suite.is_builtin:
                requests = list(map(as_built_in, requests))
            found = [
                each for one in formulations or requests for each in catalog.choose(one, folder)
            ]
            for choice in found:
                if labels.setdefault(choice.stored_label, choice).identity != choice.identity:
                    raise InputError(f"the label {choice.label!r} stands for two formulations")
        return list({choice.stored_label: choice for choice in found}.values())

    grids = [(grid, choose(grid.formulations or suite.formulations)) for grid in suite.grids]
    listed = choose(suite.formulations) if suite.files or objects else []
    count = sum(len(grid.scenarios) * grid.draws * len(choices) for grid, choices in grids)
    with in_suite():
        _check_count(count, suite)
        given = [case for pattern in suite.files for case in cases.of_files(pattern, suite.folder)]
        given += [cases.add(lambda instance=instance: instance) for instance in objects]
        _check_count(count + len(given) * len(listed), suite)
        blocks = [(case, seed, listed, suite.limits) for seed in suite.seeds for case in given]
        for grid, choices in grids:
            limits = replace(suite.limits, seconds=grid.time_limit or suite.limits.seconds)
            blocks += [
                (case, seed, choices, limits)
                for seed in suite.seeds
                for scenario in grid.scenarios
                for case in cases.of_scenario(scenario, grid.draws, seed)
            ]
    # All first draws run before any second draw, so an interrupted study covers every scenario.
    blocks.sort(key=lambda block: block[0].draw or 0)
    jobs = list(_interleaved(blocks, suite.repeats, alone=workers == 1))
    return Plan(suite, jobs, catalog, formulations is None, workers, settings.scheduler)


def _listed(requests: Any) -> list[Request] | None:
    if isinstance(requests, list | tuple):
        if not requests:
            raise InputError("no formulations were given")
        return list(requests)
    return None if requests is None else [requests]


def run_seed(seed: int, case: Case) -> int:
    """A run's seed. It has 31 bits, so that it fits an integer in any language.

    It depends only on the suite's seed and the instance's content. So all formulations get the same
    seed, and their runs can be paired. A repeat has the same seed too, since its only purpose is to
    time the run again.
    """
    return int(digest(seed, case.id)[:8], 16) >> 1


def _interleaved(
    blocks: list[tuple[Case, int, list[Choice], Limits]], repeats: int, alone: bool
) -> Iterator[Job]:
    """The jobs, with the order of the formulations rotated from each instance to the next.

    If the machine gets slower over time, that then affects all formulations equally.
    """
    seen = set()
    for repeat in range(repeats):
        for rotation, (case, suite_seed, choices, limits) in enumerate(blocks, start=repeat):
            seed, first = run_seed(suite_seed, case), rotation % len(choices)
            for choice in choices[first:] + choices[:first]:
                if (place := (case.name, choice.stored_label, seed, repeat)) not in seen:
                    seen.add(place)
                    yield Job(case, choice, seed, limits, repeat, alone)


def _check_count(runs_per_seed: int, suite: Suite) -> None:
    if (runs := runs_per_seed * len(suite.seeds) * suite.repeats) > MAX_RUNS:
        raise InputError(f"{runs:,} runs are more than the limit of {MAX_RUNS:,} for one command")
