"""The worker process: loads one source, then runs its formulations on request."""

import contextlib
import errno
import faulthandler
import gc
import json
import logging
import os
import pickle
import socket
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import Any

from ...formulations.api import Answer, Context, Formulation, Skip
from ...formulations.blocks.compilation.policy import (
    NeedsCompiling,
    Policy,
    set_policy,
    setup_seconds,
)
from ...formulations.blocks.guest.host import own_this_process
from ...formulations.blocks.platform import system
from ...instances import InputError, Instance
from ..checking.plain import to_plain
from ..limits import Limits
from ..plugins.choice import Choice
from ..plugins.numba_cache import fresh_kernels
from ..plugins.options import revived
from ..plugins.source import FORMULATIONS, Description, Source, explain, load
from ..provenance import versions
from ..staleness.contents import Stamp, content_hash, stamp
from ..staleness.file_use import Observer
from ..staleness.fingerprint import library_hash
from . import wire
from .seeding import seeded
from .warm_up import NEEDS_COMPILING

Reply = dict[str, Any]
Seeds = tuple[int, int]  # the seed of `context.rng`, and that of the global generators
_THREAD_END_SECONDS = 0.05
_MAX_MESSAGE = 2000  # the most characters of an error's message; the log has the whole traceback


class Server(logging.Handler):
    """Answers requests one at a time, and passes fairjoule's warnings on to the harness."""

    def __init__(self, channel: socket.socket) -> None:
        super().__init__(logging.WARNING)
        self.channel = channel
        # Solvers report from their own threads, so sending needs a lock. It is reentrant because a
        # finalizer may open a file during a send, and that sends another event.
        self.sending = threading.RLock()
        self.meter = system.Meter()
        self.pid = os.getpid()
        self.loaded: dict[str, Formulation] = {}
        self.prepared: list[Choice] = []  # later requests name a choice by its index here
        # Each code file's times and size, from when its hash was last found unchanged.
        self.unedited: dict[str, Stamp] = {}
        self.observer: Observer | None = None
        self.for_life = contextlib.ExitStack()  # contexts that last as long as the process

    def serve(self) -> None:
        """Answer requests until the harness closes the socket."""
        self.send({"event": "born", "pid": self.pid})
        stream = self.channel.makefile("rb")
        while message := wire.receive(stream):
            method, arguments = pickle.loads(message)
            reply = getattr(self, method)(*arguments)
            if os.getpid() != self.pid:  # a forked child that returned instead of exiting
                os._exit(0)
            for output in (sys.stdout, sys.stderr):
                with contextlib.suppress(Exception):
                    output.flush()
            self.send({"event": "done", **reply})

    def send(self, reply: Reply) -> None:
        """Send a reply, or an event that comes before the reply."""
        if os.getpid() == self.pid:
            with self.sending:
                wire.send(self.channel, json.dumps(reply).encode())

    def emit(self, record: logging.LogRecord) -> None:
        """Pass on a warning for the user, such as that code is being compiled."""
        self.send({"event": "notice", "text": record.getMessage()[:_MAX_MESSAGE]})

    def describe(self, source: Source) -> Reply:
        """Load the source, and say what it defines."""
        if source.kind != "builtin":
            sys.argv = list(source.arguments or [source.place])
            # No bytecode is cached. Python compares modification times only to the second, so it
            # could run old bytecode after a quick edit.
            sys.dont_write_bytecode = True
            self.for_life.enter_context(fresh_kernels(source.package))
        try:
            with seeded(0):  # a plug-in may draw random numbers when it is imported
                found = load(source)
            self.loaded = {formulation.name: formulation for formulation in found}
            return {"descriptions": [Description.of(each).to_json() for each in found]}
        except BaseException as error:
            return _failure(error, str(Path(source.place).parent) if source.kind == "file" else "")

    def prepare(self, choice: Choice, policy: Policy) -> Reply:
        """Load the choice's source, if the code here is the code that the harness hashed."""
        set_policy(policy)
        expected_code = choice.fingerprint
        if library_hash(expected_code.library_files) != expected_code.library:
            return _postponed("the worker has another version of fairjoule's code")
        for name, found in versions(expected_code.versions).items():
            if found != expected_code.versions[name] and expected_code.versions[name] != "unknown":
                return _postponed(
                    f"the worker has {name} {found}, not {expected_code.versions[name]}"
                )
        os.chdir(choice.folder)
        self.unedited.clear()
        if edited := self._edited(choice):
            return edited
        self.prepared.append(choice)
        if self.loaded:
            return {}
        if choice.source.kind != "builtin":
            self.observer = Observer(self._tell_of_file)
        return self.describe(choice.source)

    def warm_up(self, place: int, instance: Instance, seeds: Seeds, limits: Limits) -> Reply:
        """An untimed run. Later garbage collections skip the objects that it leaves."""
        reply = self.run(place, instance, seeds, limits)
        gc.collect()
        gc.freeze()
        return reply

    def run(
        self, place: int, instance: Instance, seeds: Seeds, limits: Limits, reports: bool = True
    ) -> Reply:
        """Call the prepared choice with the index `place`, and time only that call."""
        choice = self.prepared[place]
        seed, global_seed = seeds
        if edited := self._edited(choice):
            return edited
        with seeded(global_seed):
            return self._timed(choice, instance, seed, limits, reports)

    def _timed(
        self, choice: Choice, instance: Instance, seed: int, limits: Limits, reports: bool
    ) -> Reply:
        os.chdir(choice.folder)
        formulation = self.loaded[choice.name]
        options = revived(formulation.function, choice.options) if choice.options else {}
        threads = set(threading.enumerate())
        if self.observer:
            self.observer.begin_run()
        self.meter.start()
        self.send({"event": "started", "cpu_seconds": self.meter.cpu_seconds()})

        def report(answer: Answer) -> None:
            seconds = time.perf_counter() - start
            self.send({"event": "report", "seconds": seconds, "answer": to_plain(answer, instance)})

        context = Context(
            seed=seed,
            time_limit=limits.seconds,
            memory_limit_bytes=limits.memory_bytes,
            on_report=report if reports else None,
        )
        earlier_setup = setup_seconds()
        cpu_start, start = self.meter.cpu_seconds(), time.perf_counter()
        try:
            # An allocation may be a Python generator, which does its work when it is read. So
            # `to_plain` is timed too.
            reply: Reply = {"answer": to_plain(formulation(instance, context, **options), instance)}
        except BaseException as error:
            reply = _failure(error, _home(choice, formulation))
        # Compiling is not counted. A plug-in may need a kernel here that its warm-up did not need.
        compiling = setup_seconds() - earlier_setup
        reply["solve_seconds"] = time.perf_counter() - start - compiling
        reply["cpu_seconds"] = max(0.0, self.meter.cpu_seconds() - cpu_start - compiling)
        reply["resident_bytes"], reply["peak_bytes"] = self.meter.memory_bytes()
        return reply | {"left_behind": self.meter.has_children() or _threads_remain(threads)}

    def _edited(self, choice: Choice) -> Reply:
        """A reply that postpones the run if a code file has been edited; otherwise empty."""
        for name, expected in choice.fingerprint.code_files.items():
            now = stamp(name)
            if now is None or now != self.unedited.get(name):
                if content_hash(Path(name)) != expected:
                    return _postponed(f"{name} was edited after the command began")
                self.unedited[name] = now
        return {}

    def _tell_of_file(self, use: str, path: str, detail: Any) -> None:
        self.send({"event": "file", "use": use, "path": path, "detail": detail})


def _threads_remain(earlier: set[threading.Thread]) -> bool:
    """Whether the call left a thread running. It waits briefly for threads to end."""
    deadline = time.perf_counter() + _THREAD_END_SECONDS
    while set(threading.enumerate()) - earlier:
        if time.perf_counter() > deadline:
            return True
        time.sleep(0.0002)
    return False


def _failure(error: BaseException, home: str) -> Reply:
    if isinstance(error, Skip):
        return {"termination": "skipped", "message": str(error)[:_MAX_MESSAGE] or "no reason given"}
    if isinstance(error, NeedsCompiling):
        return _postponed(NEEDS_COMPILING)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return _postponed("the disk is full")
    with contextlib.suppress(Exception):
        traceback.print_exception(error)
    termination = "memory_limit" if isinstance(error, MemoryError) else "error"
    # A built-in raises InputError and RuntimeError with a message that is meant for the user, so
    # the file and line are left out.
    worded = home == str(FORMULATIONS) and type(error) in (InputError, RuntimeError)
    message = " ".join(str(error).split()) if worded else explain(error, home)
    return {"termination": termination, "message": message[:_MAX_MESSAGE]}


def _home(choice: Choice, formulation: Formulation) -> str:
    if choice.source.kind == "builtin":
        return str(FORMULATIONS)
    return str(Path(Description.of(formulation).file).parent)


def _postponed(reason: str) -> Reply:
    return {"termination": "postponed", "message": reason}


def main() -> None:
    """Serve the harness that started this process."""
    own_this_process()
    set_policy("compile")  # a plug-in may call kernels already when it is imported
    server = Server(system.join_harness())
    faulthandler.enable()
    logging.getLogger("fairjoule").addHandler(server)
    server.serve()


if __name__ == "__main__":
    main()
