"""Keeps workers between runs. Each plug-in has its own workers, so none can disturb another."""

import threading
from collections import defaultdict
from dataclasses import replace
from typing import Self

from ...formulations.blocks.compilation.policy import Policy
from ...instances.features import features_of
from ..checking.checked import CheckedRun, check_run
from ..checking.job import Job, Outcome, Postponed
from ..checking.plain import from_plain
from ..progress import announce
from ..staleness.file_use import FileUse
from .warm_up import warm_up_instance, warm_up_limits
from .watchdog import LOADING
from .worker import STOPPED, Exchange, Worker

# A worker whose memory has grown by more than this is replaced. The memory that it keeps would
# otherwise count against later runs.
_MAX_GROWTH_BYTES = 200 * 10**6


class Pool:
    """Runs jobs on this machine. `run` may be called from several threads at once."""

    def __init__(self, policy: Policy = "compile") -> None:
        """`policy` says what the workers do about kernels that are not compiled yet."""
        self._policy = policy
        self._lock = threading.Lock()
        self._idle: dict[object, list[Worker]] = defaultdict(list)
        self._busy: set[Worker] = set()
        self._not_to_warm: set[tuple[str, tuple[str, ...]]] = set()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, job: Job) -> CheckedRun:
        """Run and check one job. If the formulation crashes or hangs, the result says so."""
        job = job.loaded()
        if job.choice.obstacle:
            return check_run(job, Outcome(*job.choice.obstacle))
        outcome = self._attempt(job) or self._attempt(job)
        assert outcome is not None  # the second attempt has no warm-up
        run = check_run(job, outcome, stop=lambda: self._closed)
        if self._closed:
            raise Postponed("the harness is stopping")
        if outcome.termination == "postponed":
            raise Postponed(outcome.message)
        return run

    def close(self) -> None:
        """End all workers. Runs in progress raise Postponed."""
        with self._lock:
            self._closed = True
            idle = [worker for workers in self._idle.values() for worker in workers]
            self._idle.clear()
            for worker in (*idle, *self._busy):
                worker.interrupt()
        for worker in idle:
            worker.stop()

    def _attempt(self, job: Job) -> Outcome | None:
        """The job's outcome, or None if the worker died in the warm-up."""
        kind = (job.choice.source, job.limits.threads)
        worker, reusable = self._take(kind, job), False
        try:
            if (choice := (job.choice.identity, job.choice.folder)) not in worker.prepared:
                loading = worker.ask(LOADING, "prepare", job.choice, self._policy)
                if "termination" in loading.reply:
                    return _without_answer(loading, worker.files)
                worker.prepared.append(choice)
            place = worker.prepared.index(choice)
            if not self._warm_up(worker, place, job):
                return None
            seeds = (job.seed, job.seed if job.global_seed is None else job.global_seed)
            request = place, job.instance, seeds, job.limits, job.reports
            exchange = worker.ask(job.limits, "run", *request)
            outcome = _outcome(exchange, worker.files)
            resident = exchange.reply.get("resident_bytes", 0)
            worker.baseline_bytes = worker.baseline_bytes or resident
            ceiling = min(worker.baseline_bytes + _MAX_GROWTH_BYTES, job.limits.memory_bytes)
            reusable = not (
                exchange.reply.get("left_behind", True)
                or outcome.termination == "memory_limit"
                or resident > ceiling
            )
            return outcome
        finally:
            self._give_back(kind, worker, reusable)

    def _warm_up(self, worker: Worker, place: int, job: Job) -> bool:
        """Warm up, once for each formulation and set of features. False if the worker died."""
        purpose = (job.choice.identity, features_of(job.instance))
        if purpose in worker.warm or purpose in self._not_to_warm:
            return True
        tiny, limits = warm_up_instance(job.instance), warm_up_limits(job)
        exchange = worker.ask(limits, "warm_up", place, tiny, (0, 0), limits)
        if exchange.reply.get("message") == STOPPED:
            raise Postponed(STOPPED)
        if exchange.killed and not self._closed:
            self._not_to_warm.add(purpose)
            announce(
                f"{job.choice.label} did not survive its warm-up, so its times include "
                "first-call costs"
            )
        worker.warm.add(purpose)
        worker.baseline_bytes = exchange.reply.get("resident_bytes", 0)
        return not exchange.killed

    def _take(self, kind: object, job: Job) -> Worker:
        with self._lock:
            if self._closed:
                raise Postponed("the harness is stopping")
            idle = self._idle[kind]
            while idle and not idle[-1].responsive():
                idle.pop().stop()
            worker = idle.pop() if idle else Worker(job.limits.threads)
            self._busy.add(worker)
            return worker

    def _give_back(self, kind: object, worker: Worker, reusable: bool) -> None:
        with self._lock:
            self._busy.remove(worker)
            if reusable and not self._closed:
                self._idle[kind].append(worker)
                return
        worker.stop()


def _outcome(exchange: Exchange, files: FileUse) -> Outcome:
    """How a run ended. If it returned no allocation, its last reported allocation counts."""
    reply, reported = exchange.reply, exchange.last_report
    termination, message = reply.get("termination", "completed"), reply.get("message")
    if termination in ("skipped", "postponed"):
        return _without_answer(exchange, files)
    answer, malformed = from_plain(reply.get("answer") or reported)
    if answer.allocation is None and not malformed:
        answer = replace(answer, allocation=reported.get("allocation"))
    seconds = reply["solve_seconds"]
    peak = max(exchange.watchdog.peak_bytes, reply.get("peak_bytes", 0))
    if termination == "completed":
        overrun = exchange.watchdog.overrun(seconds, peak, answer.timed_out)
        termination, message = overrun or (termination, message)
        if termination == "memory_limit":  # the answer is dropped, as if the worker had been killed
            answer, malformed = from_plain(reported)
    read, written, updated = files.collect()
    return Outcome(
        termination,
        _encodable(message),
        answer,
        solve_seconds=seconds,
        cpu_seconds=reply["cpu_seconds"],
        peak_memory_bytes=peak or None,
        log=exchange.log.text(),
        killed=exchange.killed,
        malformed=malformed,
        trace=exchange.trace.kept(),
        files_read=read,
        files_written=written,
        files_updated=updated,
    )


def _without_answer(exchange: Exchange, files: FileUse) -> Outcome:
    read, written, updated = files.collect()
    return Outcome(
        exchange.reply["termination"],
        _encodable(exchange.reply["message"]),
        log=exchange.log.text(),
        files_read=read,
        files_written=written,
        files_updated=updated,
    )


def _encodable(message: str | None) -> str | None:
    """Escape any lone surrogates in an exception's text, since UTF-8 cannot store them."""
    return message and message.encode(errors="backslashreplace").decode()
