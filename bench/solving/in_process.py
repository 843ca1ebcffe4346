"""Runs one formulation in the calling process, and leaves that process as it was."""

import contextlib
import time
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...formulations.api import Answer, Context, Formulation, Skip
from ...formulations.blocks.compilation.policy import setup_seconds
from ...formulations.blocks.guest.host import first_use_undone
from ...formulations.blocks.guest.interrupts import interruptible
from ...formulations.blocks.guest.silence import WITHOUT_WARNINGS
from ...formulations.blocks.guest.turns import own_turn
from ...instances import InputError, Instance
from ...instances.features import features_of
from ..checking.checked import CheckedRun, check_run
from ..checking.job import Job, Outcome
from ..checking.plain import from_plain, to_plain
from ..limits import Limits
from ..planning.catalog import Catalog
from ..planning.requests import Request, Subject, as_formulation, plugin_file, resolve
from ..plugins.choice import Choice, Fingerprint
from ..plugins.numba_cache import fresh_kernels
from ..plugins.options import revived
from ..plugins.source import Description, Source, load
from ..running.seeding import GENERATORS_KEPT, seeded
from ..running.warm_up import warm_up_instance
from .visiting import AS_IN_A_WORKER, VisitingFile

_MODELLING_LIBRARIES = {"pyomo", "cvxpy", "picos"}
# With at most this many RBs, each call of a kernel is so short that Ctrl-C takes effect quickly
# without a separate thread.
_FEW_RBS = 32
_MOST_FILES = 16  # the most plug-in files that stay loaded; the oldest is dropped first
_files: dict[Path, VisitingFile] = {}  # the loaded plug-in files, oldest first
_warm: set[tuple[str, tuple[str, ...]]] = set()  # the (label, features) pairs that had a warm-up


@dataclass(frozen=True)
class _Loaded:
    """A formulation that is loaded in this process. It is a `Found` of `planning.requests`."""

    method: Formulation
    source: Source
    # The context manager inside which the formulation must be called. For a plug-in's file, it puts
    # that file's modules into `sys.modules`.
    block: contextlib.AbstractContextManager[object] = field(default_factory=contextlib.nullcontext)
    problem: str = ""  # always empty, since an error in loading passes through to the caller

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def description(self) -> Description:
        return Description.of(self.method)


class LoadedChoice(NamedTuple):
    """A choice together with its code, ready to be called."""

    choice: Choice  # it has no fingerprint, since its run is not stored
    loaded: _Loaded
    options: dict[str, Any]  # with the types that the function's signature asks for

    def run(self, job: Job, *, verify: bool) -> CheckedRun:
        """Call the formulation and check its answer. Exceptions other than Skip propagate."""
        method = self.loaded.method
        if self.choice.source.kind == "builtin":
            outcome = _call_built_in(method, self.options, job)
        else:
            with self.loaded.block, GENERATORS_KEPT, seeded(job.seed):
                outcome = _call(method, self.options, job)
        with np.errstate(all="ignore"):
            return check_run(job, outcome, verify=verify)


def load_choice(request: Request) -> LoadedChoice:
    """The one formulation that a request names, loaded in this process."""
    # Only a request by name is cached. Between two calls, a file may have been edited, and a
    # function redefined.
    if isinstance(request, str) and ".py" not in request:
        return _load_named_choice(str(request))
    return _load_choice(request)


def _load_choice(request: Request) -> LoadedChoice:
    variants = resolve(request, _find)
    if len(variants) > 1:
        labels = ", ".join(variant.label for variant in variants)
        raise InputError(f"solve takes one formulation, not {labels}; to compare several, use run")
    (variant,) = variants
    method = variant.found.method
    choice = Choice(
        method.name,
        variant.label,
        variant.found.source,
        Fingerprint("", ""),
        folder="",
        options=variant.options,
        exact=method.exact,
    )
    options = revived(method.function, variant.options) if variant.options else {}
    return LoadedChoice(choice, variant.found, options)


_load_named_choice = lru_cache(maxsize=256)(_load_choice)


def _find(subject: Subject) -> list[_Loaded]:
    """The function itself, the formulations in a file, or those of a name."""
    if callable(subject):
        return [_Loaded(as_formulation(subject), Source("object", ""))]
    if subject.endswith(".py"):
        path = plugin_file(subject, Path())
        file = _loaded_file(path)
        source = Source("file", str(path))
        return [_Loaded(method, source, file.visible) for method in file.formulations]
    return _registered(subject)


@cache
def _registered(name: str) -> list[_Loaded]:
    """The built-in or installed formulations of that name."""
    entries = Catalog().find(name, Path())
    if entries[0].problem:
        raise InputError(entries[0].problem)
    source = entries[0].source
    if source.kind == "builtin":
        methods = load(source)
    else:
        with AS_IN_A_WORKER, fresh_kernels(source.package), GENERATORS_KEPT, seeded(0):
            methods = load(source)
    names = [entry.name for entry in entries]
    return [_Loaded(method, source) for method in methods if method.name in names]


def _loaded_file(path: Path) -> VisitingFile:
    """A plug-in's file, which is executed again only if it has been edited."""
    file = _files.get(path)
    if file is None or file.is_edited():
        with GENERATORS_KEPT, seeded(0):  # a worker also imports with the seed 0
            file = VisitingFile(path)
    _files[path] = file
    for oldest in list(_files)[:-_MOST_FILES]:
        _files.pop(oldest, None)
    return file


def _call_built_in(method: Formulation, options: dict[str, Any], job: Job) -> Outcome:
    """Call a built-in so that Ctrl-C stops it, and the user's warning filters do not affect it."""
    warm_up_key = job.choice.label, features_of(job.instance)

    def warm_up_and_call() -> Outcome:
        with WITHOUT_WARNINGS:
            if job.choice.is_ours and warm_up_key not in _warm:
                _warm_up(method, options, job.instance)
                _warm.add(warm_up_key)
            return _call(method, options, job)

    # `interruptible` starts a thread, which would double the time of a small instance. On such an
    # instance, our own methods need no thread after their warm-up.
    is_quick = job.instance.rbs <= _FEW_RBS and _MODELLING_LIBRARIES.isdisjoint(method.requires)
    with np.errstate(all="ignore"):
        if is_quick and warm_up_key in _warm:
            return _call(method, options, job)
        return interruptible(warm_up_and_call)


def _call(method: Formulation, options: dict[str, Any], job: Job) -> Outcome:
    """Time one call. If it returns no allocation, the last allocation that it reported counts."""
    limits = job.limits
    last_report = Answer(None)

    def keep(answer: Answer) -> None:
        nonlocal last_report
        last_report = answer

    context = Context(
        seed=job.seed,
        time_limit=limits.seconds,
        memory_limit_bytes=limits.memory_bytes,
        on_report=keep,
    )
    earlier_setup = setup_seconds()
    start = time.perf_counter()
    try:
        returned = method(job.instance, context, **options)
        answer, malformed = from_plain(to_plain(returned, job.instance))
    except Skip as reason:
        return Outcome("skipped", str(reason) or "no reason given")
    seconds = time.perf_counter() - start - (setup_seconds() - earlier_setup)
    if answer.allocation is None and not malformed:
        answer = replace(answer, allocation=to_plain(last_report, job.instance)["allocation"])
    outcome = Outcome("completed", answer=answer, solve_seconds=seconds, malformed=malformed)
    if answer.timed_out or seconds > limits.seconds:
        message = f"stopped at the time limit of {limits.seconds:g} s"
        return replace(outcome, termination="time_limit", message=message)
    return outcome


def _warm_up(method: Formulation, options: dict[str, Any], like: Instance) -> None:
    """Make an untimed call, so that imports and loading compiled code use up no time limit."""
    # One thread at a time: if two threads import a large library, one may find it half loaded.
    with own_turn(Context()), first_use_undone(), contextlib.suppress(Skip):
        method(warm_up_instance(like), Context(time_limit=Limits.seconds), **options)
