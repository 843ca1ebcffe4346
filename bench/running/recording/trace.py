"""What a run gives to `context.report`, thinned to a size that does not depend on how often."""

import math
from typing import Any

from ....formulations import Answer

MAX_REPORTS = 64
MAX_GRANTS = 100_000  # in all of a run's kept reports together
_EARLIEST_SECONDS = 1e-6


class Trace:
    """Keeps the first and the last report, and others spread evenly on a logarithmic time axis."""

    def __init__(self) -> None:
        self._reports: list[tuple[float, Answer]] = []
        self._room = MAX_REPORTS

    def add(self, seconds: float, answer: dict[str, Any]) -> None:
        """Note an answer, in the form of `to_plain`, that came so long after the call began."""
        allocation = answer["allocation"]
        self._reports.append((seconds, Answer(allocation, answer["upper_bound"])))
        if allocation:
            self._room = max(2, min(self._room, MAX_GRANTS // len(allocation)))
        if len(self._reports) > 2 * self._room:
            self._thin()

    def kept(self) -> tuple[tuple[float, Answer], ...]:
        """The (seconds, answer) pairs, in their order."""
        if len(self._reports) > self._room:
            self._thin()
        return tuple(self._reports)

    def _thin(self) -> None:
        """Cut the axis into equal bins, and keep the last report of each."""
        first, *others = self._reports
        places = [math.log(max(seconds, _EARLIEST_SECONDS)) for seconds, _ in others]
        bins, span = self._room - 1, (max(places) - min(places)) or 1.0
        start = min(places)
        last_in_bin = {
            min(int((place - start) / span * bins), bins - 1): report
            for place, report in zip(places, others, strict=True)
        }
        self._reports = [first, *last_in_bin.values()]
