"""One instance and one formulation in the calling process: checked, but with no worker."""

import contextlib
import time
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..formulations.api import Answer, Context, Formulation, Skip, formulation
from ..formulations.blocks.compilation.policy import setup_seconds
from ..formulations.blocks.guest.host import first_use_undone
from ..formulations.blocks.guest.interrupts import interruptible
from ..formulations.blocks.guest.silence import WITHOUT_WARNINGS
from ..formulations.blocks.guest.turns import own_turn
from ..instances import InputError, Instance
from ..instances.features import features_of
from ..instances.inputs.errors import brief, unknown
from ..instances.inputs.values import whole
from ..instances.instance import warn_of_odd_budget
from .checking.checked import CheckedRun, check_run
from .checking.job import Case, Job, Outcome
from .checking.own_bugs import report_if_bug
from .checking.plain import from_plain, to_plain
from .limits import Limits
from .planning.catalog import Catalog, Request, parse_request, settle_options
from .plugins.choice import Choice, Fingerprint
from .plugins.numba_cache import fresh_kernels
from .plugins.options import revived
from .plugins.source import Description, Source, load
from .running.seeding import GENERATORS_KEPT, seeded
from .running.warm_up import warm_up_instance
from .solving.visiting import AS_IN_A_WORKER, VisitingFile

_MODELLING_LIBRARIES = {"pyomo", "cvxpy", "picos"}
_FEW_RBS = 32  # with no more, every call of a kernel returns at once
_MOST_FILES = 16  # that stay loaded
_files: dict[Path, VisitingFile] = {}
_warm: set[tuple[str, tuple[str, ...]]] = set()  # the labels and features that had a warm-up


def solve_here(
    instance: Instance, request: Request, seed: int, limits: Limits, *, verify: bool = True
) -> tuple[Job, CheckedRun]:
    """Call the formulation and check its answer. Its exceptions, other than Skip, pass through."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"solve takes an Instance, not {brief(instance)}; "
            "make one with Scenario(...).draw(0) or load_instance(path)"
        )
    warn_of_odd_budget(instance)
    resolved = _named(str(request)) if _is_name(request) else _resolved(request)
    method, choice, options, home = resolved
    job = Job(Case.of(instance), choice, whole("seed", seed), limits)
    if choice.source.kind == "builtin":
        outcome = _call_built_in(method, options, job)
    else:
        with home, GENERATORS_KEPT, seeded(job.seed):
            outcome = _call(method, options, job)
    with np.errstate(all="ignore"):
        run = check_run(job, outcome, verify=verify)
    report_if_bug(job, run)
    return job, run


def _call_built_in(method: Formulation, options: dict[str, Any], job: Job) -> Outcome:
    """It runs alike under any `numpy.seterr` and any filter of warnings, and answers Ctrl-C."""
    purpose = job.choice.label, features_of(job.instance)

    def with_care() -> Outcome:
        with WITHOUT_WARNINGS:
            if job.choice.is_ours and purpose not in _warm:
                _warm_up(method, options, job.instance)
                _warm.add(purpose)
            return _call(method, options, job)

    # Our own code needs no such care on a small instance, whose time a new thread would double.
    is_plain = job.instance.rbs <= _FEW_RBS and _MODELLING_LIBRARIES.isdisjoint(method.requires)
    with np.errstate(all="ignore"):
        if is_plain and purpose in _warm:
            return _call(method, options, job)
        return interruptible(with_care)


def _call(method: Formulation, options: dict[str, Any], job: Job) -> Outcome:
    limits, reported = job.limits, [Answer(None)]

    def keep(answer: Answer) -> None:
        reported[0] = answer

    context = Context(
        seed=job.seed,
        time_limit=limits.seconds,
        memory_limit_bytes=limits.memory_bytes,
        on_report=keep,
    )
    earlier_setup, start = setup_seconds(), time.perf_counter()
    try:
        returned = method(job.instance, context, **options)
        answer, malformed = from_plain(to_plain(returned, job.instance))
    except Skip as reason:
        return Outcome("skipped", str(reason) or "no reason given")
    seconds = time.perf_counter() - start - (setup_seconds() - earlier_setup)
    if answer.allocation is None and not malformed:
        answer = replace(answer, allocation=to_plain(reported[0], job.instance)["allocation"])
    outcome = Outcome("completed", answer=answer, solve_seconds=seconds, malformed=malformed)
    if answer.timed_out or seconds > limits.seconds:
        message = f"stopped at the time limit of {limits.seconds:g} s"
        return replace(outcome, termination="time_limit", message=message)
    return outcome


def _warm_up(method: Formulation, options: dict[str, Any], like: Instance) -> None:
    """Import, and load compiled code, outside the clock, so that neither uses up a time limit."""
    # In turn, since two threads that import one large library can meet it half loaded.
    with own_turn(Context()), first_use_undone(), contextlib.suppress(Skip):
        method(warm_up_instance(like), Context(time_limit=Limits.seconds), **options)


class _Resolved(NamedTuple):
    method: Formulation
    choice: Choice  # its name in the result
    options: dict[str, Any]  # ready for the call
    home: contextlib.AbstractContextManager[object]  # the block in which a plug-in is called


def _resolved(request: Request) -> _Resolved:
    what, member, given = parse_request(request)
    home = contextlib.nullcontext()
    if callable(what):
        source = Source("object", "")
        named = formulation(getattr(what, "__name__", "function"))
        found = [what if isinstance(what, Formulation) else named(what)]
    elif what.endswith(".py"):
        if not (path := Path(what).expanduser().resolve()).is_file():
            raise InputError(f"{what}: there is no such file")
        source, file = Source("file", str(path)), _loaded(path)
        found, home = file.formulations, file.visible
    else:
        source, found = _registered(what)
    if member and member not in (names := [each.name for each in found]):
        raise unknown("formulation", member, names)
    variants = [
        (each, *variant)
        for each in found
        if member in (None, each.name)
        for variant in settle_options(Description.of(each), given)
    ]
    if len(variants) > 1:
        labels = ", ".join(label for _, label, _ in variants)
        raise InputError(f"solve takes one formulation, not {labels}; to compare several, use run")
    ((method, label, options),) = variants
    choice = Choice(method.name, label, source, Fingerprint("", ""), "", options, method.exact)
    return _Resolved(method, choice, revived(method.function, options) if options else {}, home)


_named = lru_cache(maxsize=256)(_resolved)


def _is_name(request: Request) -> bool:
    """Whether a request means the same on every call, which a file that is edited does not."""
    return isinstance(request, str) and ".py" not in request


@cache
def _registered(name: str) -> tuple[Source, list[Formulation]]:
    """The built-in or installed formulations of that name."""
    entries = Catalog().find(name, Path())
    if entries[0].problem:
        raise InputError(entries[0].problem)
    names, source = [entry.name for entry in entries], entries[0].source
    if source.kind == "builtin":
        found = load(source)
    else:
        with AS_IN_A_WORKER, fresh_kernels(source.package), GENERATORS_KEPT, seeded(0):
            found = load(source)
    return source, [each for each in found if each.name in names]


def _loaded(path: Path) -> VisitingFile:
    """A file as it is now, which is run again only after an edit."""
    file = _files.get(path)
    if file is None or file.is_edited():
        with GENERATORS_KEPT, seeded(0):  # as in a worker
            file = VisitingFile(path)
    _files[path] = file
    for oldest in list(_files)[:-_MOST_FILES]:
        _files.pop(oldest, None)
    return file
