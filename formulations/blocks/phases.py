"""The `stats` of an answer: iterations, and where the time went."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from ..cancellation import end_if_cancelled

Phase = Literal["build", "solver", "round"]


class Phases:
    """Adds up a run's time in building, solving and rounding, and counts its iterations."""

    def __init__(self) -> None:
        self.iterations = 0
        self.seconds = {"build": 0.0, "solver": 0.0, "round": 0.0}

    @contextmanager
    def timing(self, phase: Phase) -> Iterator[None]:
        """Count the time inside the block toward a phase."""
        end_if_cancelled()
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] += time.perf_counter() - start

    def stats(self) -> dict[str, float]:
        """`iterations`, `build_seconds`, `solver_seconds` and `round_seconds`."""
        times = {f"{phase}_seconds": seconds for phase, seconds in self.seconds.items()}
        return {"iterations": self.iterations, **times}
