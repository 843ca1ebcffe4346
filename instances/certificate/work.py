"""The verifier's work limit. It counts steps, so a verdict does not depend on the machine."""

from dataclasses import dataclass

# A unit is about the cost of one partial bundle, and a second is about ten million of them.
WORK_LIMIT = 150_000_000
MOST_PAID_LEAVES = 1_400  # each leaf up to this many adds 1% to the limit
STEP = 1_000  # what a round of NumPy calls costs, however short its arrays
MAX_ARRAY = 30_000_000  # entries, so that the verifier stays within about 1 GB


class OutOfWork(Exception):
    """A limit was reached before the certificate was accepted or rejected."""


@dataclass
class Work:
    """What is left of the limit."""

    left: int

    def spend(self, units: int) -> None:
        """Pay for one step, before taking it."""
        self.left -= STEP + units
        if self.left < 0:
            raise OutOfWork

    def sweep(self, entries: int, passes: int = 1) -> None:
        """Pay for some passes of plain arithmetic over an array with this many entries."""
        if entries > MAX_ARRAY:
            raise OutOfWork
        self.spend(passes * (entries + STEP) // 20)
