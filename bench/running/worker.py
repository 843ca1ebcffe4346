"""The harness's side of one worker: it sends a request, and waits for the reply or a limit."""

import json
import pickle
import threading
from dataclasses import dataclass, field
from typing import Any

from ...formulations.blocks.platform import system
from ...instances import InputError
from ..limits import Limits
from ..plugins.source import Description, Source
from ..progress import announce
from ..staleness.file_use import FileUse
from . import wire
from .recording import Log, Trace
from .watchdog import LOADING, POLL_SECONDS, Ending, Watchdog

STOPPED = "its worker was told to end from outside, as at a job's walltime"
_REMINDER_SECONDS = 5
# How long to wait for a crashed worker's exit status, which comes just after its socket closes.
_EXIT_SECONDS = 0.5
_CHUNK_BYTES = 2**20
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS", "JULIA_NUM_THREADS"),
)
_VARIABLES = {
    "PYTHONHASHSEED": "0",  # sets of strings have the same order in every run
    "PYTHONIOENCODING": "utf-8:backslashreplace",  # any text can be printed, whatever the locale
}


@dataclass
class Exchange:
    """One request to a worker, with its reply and all that the worker sent and printed meanwhile.

    Attributes:
        watchdog: Enforces the request's limits.
        reply: The worker's reply. It has a `termination` and a `message` unless all went well.
        killed: Whether the worker did not survive. The harness then writes the reply itself.
        last_report: The last answer given to `context.report`, in the form of `to_plain`.
        trace: A selection of the answers given to `context.report`.
        log: What the worker printed.
    """

    watchdog: Watchdog
    reply: dict[str, Any] = field(default_factory=dict)
    killed: bool = False
    last_report: dict[str, Any] = field(default_factory=dict)
    trace: Trace = field(default_factory=Trace)
    log: Log = field(default_factory=Log)


class Worker:
    """A process that makes one run after another. It and its children end with the harness.

    Attributes:
        prepared: The (identity, folder) of each choice that it has loaded, in their order.
        warm: The (identity, features) pairs that it has been warmed up for.
        baseline_bytes: Its resident memory after the last warm-up.
        files: What its plug-in has read and written.
    """

    def __init__(self, threads: int = 1) -> None:
        variables = _VARIABLES | dict.fromkeys(_THREAD_VARIABLES, str(threads))
        self._process = system.WorkerProcess(f"{__package__}.serve", variables)
        self._process.channel.settimeout(LOADING.seconds)
        self._buffer = bytearray()
        self._alive = True
        self.prepared: list[tuple[str, str]] = []
        self.warm: set[tuple[str, tuple[str, ...]]] = set()
        self.baseline_bytes = 0
        self.files = FileUse()

    def ask(self, limits: Limits, method: str, *arguments: object) -> Exchange:
        """Have the worker call a method of `serve.Server`, and kill it if it exceeds a limit."""
        exchange = Exchange(Watchdog(limits, self._process.usage))
        try:
            wire.send(self._process.channel, pickle.dumps((method, arguments)))
            ending = self._follow(exchange)
        except (OSError, EOFError):
            ending = ("error", "")  # it crashed, and its exit status will say how
        except (ValueError, KeyError, TypeError, RecursionError):
            ending = ("error", "the worker's reply cannot be read")
        if ending is None:
            exchange.log.add(self._process.output())
            return exchange
        termination, message = ending
        seconds, cpu_seconds = exchange.watchdog.elapsed()
        status = self._end(exchange.log, 0 if message else _EXIT_SECONDS)
        if self._process.stopped_from_outside:  # that is not the formulation's fault
            termination, message = "postponed", STOPPED
        exchange.killed = True
        exchange.reply = {
            "termination": termination,
            "message": message or _crash_message(status),
            "solve_seconds": seconds,
            "cpu_seconds": cpu_seconds,
        }
        return exchange

    def responsive(self) -> bool:
        """False if the worker died or sent something while idle, and so must not be reused."""
        try:
            return not self._process.wait(0)
        except EOFError:
            return False

    def interrupt(self) -> None:
        """Make the worker end, from any thread. `stop` must still follow."""
        self._process.interrupt()

    def stop(self) -> None:
        """End the worker and all processes that it started."""
        if self._alive:
            self._end(Log(), 0)

    def _end(self, log: Log, patience_seconds: float) -> int | None:
        self._alive = False
        status = self._process.stop(patience_seconds)
        log.add(self._process.output())
        self._process.close()
        return status

    def _follow(self, exchange: Exchange) -> Ending | None:
        """Read the worker's events until its reply is in, or until the watchdog ends it."""
        while True:
            if self._process.wait(POLL_SECONDS):
                if not (chunk := self._process.channel.recv(_CHUNK_BYTES)):
                    raise EOFError
                self._buffer += chunk
            exchange.log.add(self._process.output())
            while (message := wire.take(self._buffer)) is not None:
                event = json.loads(message)
                if event["event"] == "done":
                    exchange.reply = event
                    return None
                self._note(event, exchange)
            if ending := exchange.watchdog.breach():
                return ending

    def _note(self, event: dict[str, Any], exchange: Exchange) -> None:
        match event["event"]:
            case "born":
                self._process.pid = event["pid"]
            case "started":
                exchange.watchdog.start_clock(event["cpu_seconds"])
            case "report":
                exchange.last_report = event["answer"]
                exchange.trace.add(event["seconds"], event["answer"])
            case "file":
                self.files.note(event["use"], event["path"], event["detail"])
            case _:
                exchange.log.add(f"{event['text']}\n".encode(errors="replace"))
                announce(event["text"])


def describe(source: Source) -> list[Description]:
    """What a plug-in defines. It is imported in a worker, since importing may crash or hang."""
    worker = Worker()
    waiting = f"still importing {source.place}; it gets {LOADING.seconds:g} s"
    reminder = threading.Timer(_REMINDER_SECONDS, announce, [waiting])
    reminder.start()
    try:
        reply = worker.ask(LOADING, "describe", source).reply
    finally:
        reminder.cancel()
        worker.stop()
    if "descriptions" in reply:
        return [Description.from_json(each) for each in reply["descriptions"]]
    named = source.place in reply["message"] or ", line " in reply["message"]
    raise InputError(
        reply["message"] if named else f"{source.place}: on import, {reply['message']}"
    )


def _crash_message(status: int | None) -> str:
    if status is None:
        return "the worker was lost"
    if cause := system.crash_name(status):
        return f"the worker died of {cause}"
    return f"the worker exited with status {status}"
