"""The verifiers' work limit. It counts steps, so a verdict does not depend on the machine."""

from collections.abc import Callable
from dataclasses import dataclass

# A unit is about the cost of one partial bundle, and a second is about ten million of them.
WORK_LIMIT = 150_000_000
MOST_PAID_LEAVES = 1_400  # each leaf up to this many adds 1% to the fast verifier's limit
STEP = 1_000  # what a round of NumPy calls costs, however short its arrays
MAX_ARRAY = 30_000_000  # entries, so that the verifier stays within about 1 GB

Stop = Callable[[], bool]  # whether the verdict is no longer wanted, as after Ctrl-C


class OutOfWork(Exception):
    """A limit was reached before the certificate was accepted or rejected."""


@dataclass
class Work:
    """What is left of the limit."""

    left: int
    stop: Stop | None = None

    def step(self, units: int) -> None:
        """Pay for one step of plain Python, before taking it."""
        self.left -= units
        if self.left < 0 or (self.stop and self.stop()):
            raise OutOfWork

    def spend(self, units: int) -> None:
        """Pay for one round of NumPy calls, before making them."""
        self.step(STEP + units)

    def sweep(self, entries: int, passes: int = 1) -> None:
        """Pay for some passes of plain arithmetic over an array with this many entries."""
        if entries > MAX_ARRAY:
            raise OutOfWork
        self.spend(passes * (entries + STEP) // 20)
