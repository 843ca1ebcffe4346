"""Warm workers, kept apart by source so that no formulation can disturb another's runs."""

import threading
from collections import defaultdict
from dataclasses import replace
from typing import Self

from ...instances import Scenario
from ..checking.job import Claim, Job, Outcome, Postponed
from ..checking.judge import CheckedRun, judge
from ..limits import Limits
from .worker import LOADING, Watch, Worker, announce, over_memory

_WARM_UP = Scenario(users=2, rbs=3, levels=2).draw()
# A plug-in's warm-up is told that it has little time, since an anytime method uses all it gets.
# It is killed only later, since compiling ignores the clock.
_WARM_UP_SECONDS = 1.0
_WARM_UP_KILL_SECONDS = (5.0, 60.0)  # the run's own limit, clamped to these
_COMPILING = replace(LOADING, seconds=300.0)  # a built-in's warm-up, on the slowest of machines
_MAX_GROWTH_BYTES = 200 * 10**6  # a worker that keeps more would charge it to later runs


class Pool:
    """Runs jobs on this machine. `run` may be called from several threads at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[object, list[Worker]] = defaultdict(list)
        self._busy: set[Worker] = set()
        self._not_to_warm: set[str] = set()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, job: Job) -> CheckedRun:
        """Run and check one job. Whatever the formulation does ends up in the result."""
        if job.choice.obstacle:
            return judge(job, Outcome(*job.choice.obstacle))
        outcome = self._attempt(job) or self._attempt(job)
        assert outcome is not None  # the second attempt has no warm-up
        if self._closed:
            raise Postponed("the harness is stopping")
        if outcome.termination == "postponed":
            raise Postponed(outcome.message)
        return judge(job, outcome)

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
        """The job's outcome, or None if its warm-up cost the worker."""
        kind = (job.choice.source, job.limits.threads)
        worker, reusable = self._take(kind, job), False
        try:
            if job.choice.identity not in worker.warm:
                watch = worker.ask("prepare", job.choice, LOADING)
                if "termination" in watch.reply:
                    return Outcome(
                        watch.reply["termination"], watch.reply["message"], log=watch.log.text()
                    )
                if not self._warm_up(worker, job):
                    return None
                worker.warm.add(job.choice.identity)
            watch = worker.ask("run", job, job.limits)
            outcome = _outcome(watch, job.limits)
            resident = watch.reply.get("resident_bytes", 0)
            worker.baseline_bytes = worker.baseline_bytes or resident
            reusable = not (
                watch.reply.get("left_behind", True)
                or outcome.termination == "memory_limit"
                or resident
                > min(worker.baseline_bytes + _MAX_GROWTH_BYTES, job.limits.memory_bytes)
            )
            return outcome
        finally:
            self._give_back(kind, worker, reusable)

    def _warm_up(self, worker: Worker, job: Job) -> bool:
        if job.choice.identity in self._not_to_warm:
            return True
        if job.choice.source.kind == "builtin" and job.choice.name != "external":
            limits = _COMPILING
        else:
            least, most = _WARM_UP_KILL_SECONDS
            told = min(job.limits.seconds, _WARM_UP_SECONDS)
            grace = min(max(job.limits.seconds, least), most) - told
            limits = replace(job.limits, seconds=told, grace_seconds=grace)
        watch = worker.ask("warm_up", Job(_WARM_UP, job.choice, 0, limits), limits)
        if watch.killed and not self._closed:
            self._not_to_warm.add(job.choice.identity)
            announce(
                f"{job.choice.label} did not survive its warm-up, so its times include "
                "first-call costs"
            )
        worker.baseline_bytes = watch.reply.get("resident_bytes", 0)
        return not watch.killed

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


def _outcome(watch: Watch, limits: Limits) -> Outcome:
    reply = watch.reply
    termination, message = reply.get("termination", "completed"), reply.get("message")
    if termination == "skipped":
        return Outcome(termination, message, log=watch.log.text())
    claim = Claim(**reply.get("claim") or watch.reported or {})
    if claim.allocation is None and not claim.malformed and watch.reported:
        claim = replace(claim, allocation=watch.reported["allocation"])
    seconds = reply.get("solve_seconds", watch.seconds)
    peak = max(watch.peak_bytes, reply.get("peak_bytes", 0))
    if termination == "completed" and peak > limits.memory_bytes:
        # It slipped between two polls. Its answer goes, as it would have at a kill.
        termination, message = "memory_limit", f"peaked {over_memory(peak, limits)}"
        claim = Claim(**watch.reported or {})
    elif termination == "completed" and (claim.timed_out or seconds > limits.seconds):
        termination, message = "time_limit", f"stopped at the time limit of {limits.seconds:g} s"
    cpu_seconds = reply.get("cpu_seconds", max(0.0, watch.cpu_end - watch.cpu_start))
    message = message and message.encode(errors="backslashreplace").decode()
    return Outcome(
        termination,
        message,
        claim,
        seconds,
        cpu_seconds,
        peak or None,
        watch.log.text(),
        watch.killed,
    )
