"""One run before it happens (`Job`), and after it but before any checking (`Outcome`)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from ...formulations import Answer
from ...instances import InputError, Instance
from ...instances.instance import Size, size_of
from ..digest import digest
from ..limits import Limits
from ..plugins.choice import Choice


@dataclass(frozen=True)
class Case:
    """An instance as the results list it. A large suite's instances are made only when needed.

    Attributes:
        name: Its name in the results, which no other instance there has.
        id: The hash of its content.
        size: (M, J, L), where L is 0 with continuous power.
        source: The instance, or a function that makes it.
        parameters: The parameters of its scenario, by which reports group it.
        draw: Its number among its scenario's draws, if it was generated.
        from_file: Whether the user has it as a file, so that the result folder needs no copy.
        recipe: For a generated instance, a hash of all that its content depends on.
    """

    name: str
    id: str
    size: Size
    source: Instance | Callable[[], Instance]
    parameters: dict[str, Any] = field(default_factory=dict)
    draw: int | None = None
    from_file: bool = False
    recipe: str | None = None

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """The case of an instance that is in memory."""
        return cls(instance.name, instance.id, size_of(instance), instance)

    def instance(self) -> Instance:
        """The instance. Raises InputError if its file was edited after the command began."""
        if isinstance(self.source, Instance):
            return self.source
        if (instance := self.source()).id != self.id:
            raise InputError(f"{self.name} changed after the command began; run the command again")
        return instance


@dataclass(frozen=True)
class Job:
    """One run that is to be made.

    Attributes:
        case: The instance.
        choice: The formulation with its options.
        seed: Seeds the formulation.
        limits: Its time, memory and threads.
        repeat: The number of this repetition, from 0. A run is repeated only to time it again.
        alone: Whether no other run shares the machine.
        global_seed: Seeds the global generators in place of `seed`, in order to find out
            whether the formulation draws from them.
        reports: Whether the worker sends the harness each intermediate answer that the formulation
            gives to `context.report`.
    """

    case: Case
    choice: Choice
    seed: int
    limits: Limits
    repeat: int = 0
    alone: bool = False
    global_seed: int | None = None
    reports: bool = True

    @property
    def instance(self) -> Instance:
        """The case's instance."""
        return self.case.instance()

    @property
    def setup(self) -> str:
        """The code, options and limits, which all runs of one label in a table must share."""
        limits = self.limits
        return f"{self.choice.identity} {limits.seconds!r} {limits.memory_bytes} {limits.threads}"

    @cached_property
    def key(self) -> str:
        """The name of the stored run: a hash of all inputs that are known before the run."""
        return digest(self.case.id, self.setup, self.seed, self.repeat, self.alone)

    def loaded(self) -> Self:
        """The job with its instance in memory, so that it can be pickled for a worker."""
        if isinstance(self.case.source, Instance):
            return self
        return replace(self, case=replace(self.case, source=self.instance))


@dataclass(frozen=True)
class Outcome:
    """How a run ended, as the harness saw it. Nothing in it has been checked.

    Attributes:
        termination: completed, time_limit, memory_limit, error or skipped.
        message: Why it did not complete.
        answer: The formulation's answer, as `plain.from_plain` gives it.
        solve_seconds: The wall time of the call.
        cpu_seconds: The CPU time of the call, with that of its children.
        peak_memory_bytes: The most memory that the worker and its child processes held.
        log: What the formulation printed.
        killed: Whether the worker did not survive.
        malformed: Why a part of the answer could not even be read.
        trace: The intermediate answers given to `context.report`, each with the seconds since the
            call began.
        files_read: The `content_hash` that each file or folder had when a plug-in read it, by
            absolute path. Reads at import and in earlier runs of the same worker count too.
        files_written: The absolute paths that the plug-in wrote.
        files_updated: The paths that it opened for both reading and writing, and that changed.
            The change may have come from another program.
    """

    termination: str
    message: str | None = None
    answer: Answer = field(default_factory=lambda: Answer(None))
    solve_seconds: float | None = None
    cpu_seconds: float | None = None
    peak_memory_bytes: int | None = None
    log: str = ""
    killed: bool = False
    malformed: str | None = None
    trace: tuple[tuple[float, Answer], ...] = ()
    files_read: Mapping[str, str] = field(default_factory=dict)
    files_written: tuple[str, ...] = ()
    files_updated: tuple[str, ...] = ()


class Postponed(Exception):
    """The run failed for an outside reason, such as a full disk, so nothing is stored of it."""
