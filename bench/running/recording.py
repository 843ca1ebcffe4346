"""What is kept of a run beside its answer: what it prints, and what it reports on the way.

A run may print and report any amount, so only a part of bounded size is kept.
"""

import math
from typing import Any

from ...formulations import Answer

_KEPT_BYTES = 8192  # this much is kept of the start of a run's output, and as much of its end
MAX_REPORTS = 64  # the most intermediate answers that are kept of one run
MAX_GRANTS = 100_000  # fewer answers are kept if together they would have more grants than this
# An answer that comes before this time counts as given at it, since the time axis is
# logarithmic.
_EARLIEST_SECONDS = 1e-6


class Log:
    """Keeps the start and the end of a worker's output."""

    def __init__(self) -> None:
        self._head = self._tail = b""
        self._size = 0

    def add(self, chunk: bytes) -> None:
        """Append output."""
        room = _KEPT_BYTES - len(self._head)
        self._head += chunk[:room]
        self._tail = (self._tail + chunk[room:])[-_KEPT_BYTES:]
        self._size += len(chunk)

    def text(self) -> str:
        """The kept output, with a line in the middle that says how much was left out."""
        lost = self._size - len(self._head) - len(self._tail)
        gap = f"\n[{lost:,} bytes left out]\n".encode() if lost else b""
        return (self._head + gap + self._tail).decode(errors="replace").replace("\0", "")


class Trace:
    """Keeps some of the answers that a run gives to `context.report`.

    These are the first and the last, and others spread evenly on a logarithmic time axis.
    """

    def __init__(self) -> None:
        self._reports: list[tuple[float, Answer]] = []
        self._capacity = MAX_REPORTS

    def add(self, seconds: float, answer: dict[str, Any]) -> None:
        """Add an answer, in the form of `to_plain`, that came `seconds` after the call began."""
        allocation = answer["allocation"]
        self._reports.append((seconds, Answer(allocation, answer["upper_bound"])))
        if allocation:
            self._capacity = max(2, min(self._capacity, MAX_GRANTS // len(allocation)))
        if len(self._reports) > 2 * self._capacity:
            self._thin()

    def kept(self) -> tuple[tuple[float, Answer], ...]:
        """The (seconds, answer) pairs, in the order of time."""
        if len(self._reports) > self._capacity:
            self._thin()
        return tuple(self._reports)

    def _thin(self) -> None:
        """Cut the logarithmic time axis into equal bins, and keep the last report of each bin."""
        first, *others = self._reports
        log_times = [math.log(max(seconds, _EARLIEST_SECONDS)) for seconds, _ in others]
        bins = self._capacity - 1
        start = min(log_times)
        span = (max(log_times) - start) or 1.0
        last_in_bin = {
            min(int((log_time - start) / span * bins), bins - 1): report
            for log_time, report in zip(log_times, others, strict=True)
        }
        self._reports = [first, *last_in_bin.values()]
