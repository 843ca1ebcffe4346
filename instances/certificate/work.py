"""The verifier's work limit. It counts steps, so a verdict does not depend on the machine."""

from dataclasses import dataclass

# A unit is about the cost of one partial bundle. The limit is about half a minute.
WORK_LIMIT = 150_000_000
STEP = 1_000  # what a round of NumPy calls costs, however short its arrays


class OutOfWork(Exception):
    """The work limit was reached before the certificate was accepted or rejected."""


@dataclass
class Work:
    """What is left of the limit."""

    left: int

    def spend(self, units: int) -> None:
        """Pay for one step on arrays of about this length, before taking it."""
        self.left -= STEP + units
        if self.left < 0:
            raise OutOfWork
