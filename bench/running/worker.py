"""The harness's handle on one worker: sends a request, and watches it until it ends or must."""

import contextlib
import json
import logging
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...instances import InputError
from ..limits import Limits
from ..plugins.source import Description, Source
from . import wire
from .log import Log
from .usage import tree_usage

# Imports from a cold network disk can take this long.
LOADING = Limits(seconds=60.0, memory_bytes=4 * 10**9)
_POLL_SECONDS = 0.025  # memory fills at a few GB/s, so a limit is overshot by some 100 MB at most
_PATIENCE_SECONDS = 5
_CHUNK_BYTES = 2**20
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS", "JULIA_NUM_THREADS"),
)


@dataclass
class Watch:
    """What was seen of one request. `reply` has a `termination` unless all went well."""

    start: float = field(default_factory=time.perf_counter)
    reply: dict[str, Any] = field(default_factory=dict)
    started: bool = False  # the formulation was called, and `start` is when
    killed: bool = False
    reported: dict[str, Any] | None = None  # the last claim given to context.report
    seconds: float = 0.0
    cpu_start: float = 0.0
    cpu_end: float = 0.0
    peak_bytes: int = 0
    log: Log = field(default_factory=Log)


class Worker:
    """One warm process, under a reaper that ends it and its children when this one ends."""

    def __init__(self, threads: int = 1) -> None:
        self._channel, theirs = socket.socketpair()
        python, descriptor = [sys.executable, "-P"], str(theirs.fileno())
        command = [*python, str(Path(__file__).with_name("reaper.py")), descriptor]
        command += [*python, "-u", "-m", f"{__package__}.serve", descriptor]
        variables = dict.fromkeys(_THREAD_VARIABLES, str(threads)) | {"PYTHONHASHSEED": "0"}
        with theirs:
            self._reaper = subprocess.Popen(
                command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | variables,
                start_new_session=True,  # Ctrl-C goes to the harness alone, which then cleans up
            )
        assert self._reaper.stdin and self._reaper.stdout and self._reaper.stderr
        self._lifeline, self._status = self._reaper.stdin, self._reaper.stdout
        self._output = self._reaper.stderr
        os.set_blocking(self._output.fileno(), False)
        self._channel.settimeout(LOADING.seconds)
        self._poll = select.poll()
        self._poll.register(self._channel, select.POLLIN)
        self._poll.register(self._output, select.POLLIN)
        self._buffer = bytearray()
        self._pid: int | None = None
        self.alive = True
        self.warm: set[str] = set()  # the choices that it has been prepared for
        self.baseline_bytes = 0  # resident after its first run

    def ask(self, method: str, argument: object, limits: Limits) -> Watch:
        """Have the worker call a method of `serve.Server`, and kill it if it passes the limits."""
        watch = Watch()
        try:
            wire.send(self._channel, pickle.dumps((method, argument)))
            ending = self._watch(watch, limits)
        except (OSError, EOFError):
            ending = ("error", "")
        except (ValueError, KeyError, TypeError, RecursionError):
            ending = ("error", "the worker's reply cannot be read")
        watch.seconds = time.perf_counter() - watch.start
        if ending is not None:
            fate = self.stop(watch.log, crashed=not ending[1])
            watch.reply, watch.killed = (
                {"termination": ending[0], "message": ending[1] or fate},
                True,
            )
        else:
            self._drain(watch.log)
        return watch

    def responsive(self) -> bool:
        """False if it died, or spoke, while idle: the next run must not be blamed for that."""
        return all(descriptor != self._channel.fileno() for descriptor, _ in self._poll.poll(0))

    def interrupt(self) -> None:
        """Make the worker end, from any thread and without waiting."""
        with contextlib.suppress(OSError, ValueError):
            self._lifeline.write(b"x")

    def stop(self, log: Log | None = None, *, crashed: bool = False) -> str:
        """End the worker and all that it started, and say how it had ended by itself, if it had."""
        if not self.alive:
            return ""
        self.alive = False
        if crashed:  # its socket closes a moment before its exit status is there to be read
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._reaper.wait(0.5)
        self.interrupt()
        if self._reaper.wait() != 0 and self._pid is not None:  # someone killed the reaper
            with contextlib.suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)
        status = (self._status.read(64) or b"").decode()
        self._drain(log or Log())
        for end in (self._channel, self._lifeline, self._status, self._output):
            end.close()
        return _fate(status)

    def _watch(self, watch: Watch, limits: Limits) -> tuple[str, str] | None:
        """None once the reply is in; otherwise the termination and message to kill it with."""
        next_poll = time.perf_counter() + _POLL_SECONDS
        while True:
            for descriptor, _ in self._poll.poll(_POLL_SECONDS * 1000):
                if descriptor == self._output.fileno():
                    watch.log.add(self._output.read(_CHUNK_BYTES) or b"")
                elif chunk := self._channel.recv(_CHUNK_BYTES):
                    self._buffer += chunk
                else:
                    raise EOFError
            while (message := wire.take(self._buffer)) is not None:
                event = json.loads(message)
                if event["event"] == "done":
                    watch.reply = event
                    return None
                self._note(event, watch)
            now = time.perf_counter()
            if now >= next_poll and self._pid is not None:
                resident, cpu = tree_usage(self._pid)
                watch.peak_bytes = max(watch.peak_bytes, resident)
                watch.cpu_end = max(watch.cpu_end, cpu)
                next_poll = now + max(_POLL_SECONDS, 10 * (time.perf_counter() - now))
                if resident > limits.memory_bytes:
                    return "memory_limit", f"killed {over_memory(resident, limits)}"
            if not watch.started and now - watch.start > LOADING.seconds:
                return "error", f"it did not load within {LOADING.seconds:g} s"
            if watch.started and now - watch.start > limits.seconds + limits.grace_seconds:
                return "time_limit", f"killed at the time limit of {limits.seconds:g} s"

    def _note(self, event: dict[str, Any], watch: Watch) -> None:
        if event["event"] == "born":
            self._pid = event["pid"]
        elif event["event"] == "started":
            watch.start, watch.cpu_start = time.perf_counter(), event["cpu_seconds"]
            watch.started = True
        elif event["event"] == "report":
            watch.reported = event["claim"]
        else:
            watch.log.add(f"{event['text']}\n".encode(errors="replace"))
            announce(event["text"])

    def _drain(self, log: Log) -> None:
        log.add(self._output.read(_CHUNK_BYTES) or b"")  # a pipe holds less than one chunk


def describe(source: Source) -> list[Description]:
    """What a plug-in defines. It is imported in a worker, since importing may crash or hang."""
    worker = Worker()
    waiting = f"still importing {source.place}; it gets {LOADING.seconds:g} s"
    reminder = threading.Timer(_PATIENCE_SECONDS, announce, [waiting])
    reminder.start()
    try:
        reply = worker.ask("describe", source, LOADING).reply
    finally:
        reminder.cancel()
        worker.stop()
    if "descriptions" in reply:
        return [Description.from_json(each) for each in reply["descriptions"]]
    named = source.place in reply["message"] or ", line " in reply["message"]
    raise InputError(
        reply["message"] if named else f"{source.place}: on import, {reply['message']}"
    )


def over_memory(resident: int, limits: Limits) -> str:
    """The message for a run that used too much."""
    return (
        f"at {resident / 1e6:,.0f} MB, over the memory limit of {limits.memory_bytes / 1e6:,.0f} MB"
    )


_announced: set[str] = set()


def announce(text: str) -> None:
    """Tell the user, once."""
    if text not in _announced:
        _announced.add(text)
        logging.getLogger("fairjoule").warning("%s", text)


def _fate(status: str) -> str:
    code = int(status) if status.lstrip("-").isdigit() else None
    if code is None:
        return "the worker was lost"
    if code >= 0:
        return f"the worker exited with status {code}"
    name = signal.Signals(-code).name if -code in list(signal.Signals) else f"signal {-code}"
    return f"the worker died of {name} ({signal.strsignal(-code)})"
