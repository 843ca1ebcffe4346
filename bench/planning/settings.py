"""The settings of a suite that a command line or a caller may override."""

from dataclasses import dataclass, replace

from ...instances.inputs.values import whole
from ..running.executors import default_jobs
from .suite import Suite


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The overrides. A field that is None keeps the suite's own value."""

    draws: int | None = None  # the most draws of each scenario
    time_limit: float | None = None
    memory_limit: str | None = None
    jobs: int | None = None
    seed: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for name, least in (("draws", 1), ("jobs", 1), ("seed", 0)):
            if (value := getattr(self, name)) is not None:
                whole(name, value, least)

    def applied_to(self, suite: Suite) -> Suite:
        """The suite with these overrides."""
        grids = tuple(
            replace(
                grid,
                draws=min(grid.draws, self.draws or grid.draws),
                time_limit=grid.time_limit if self.time_limit is None else None,
            )
            for grid in suite.grids
        )
        return replace(
            suite,
            grids=grids,
            limits=suite.limits.overridden(self.time_limit, self.memory_limit),
            seeds=suite.seeds if self.seed is None else (int(self.seed),),
        )

    def jobs_for(self, suite: Suite) -> int | None:
        """How many runs are made at once. None means as many as the cluster has threads."""
        if suite.alone:
            return 1
        if self.jobs is None and self.scheduler is None:
            return default_jobs(suite.limits.threads, suite.limits.memory_bytes)
        return self.jobs
