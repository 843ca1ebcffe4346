"""The limit on a verifier's work.

Work is counted in units and not in seconds, so that a verdict does not depend on the machine. One
unit is about the cost of handling one partial bundle in NumPy, and a second has about ten million
units. The numbers that a verifier passes to `Work` are rough estimates of its cost in these units.
They decide only when the verifier gives up, and no proof rests on them.
"""

from collections.abc import Callable
from dataclasses import dataclass

WORK_LIMIT = 150_000_000  # the default limit, in units: about 15 s
_NUMPY_OVERHEAD = 1_000  # the units that a group of NumPy calls costs, however short its arrays
_ENTRIES_PER_UNIT = 20  # simple arithmetic on this many entries of an array costs one unit
# A verifier gives up rather than build an array with more entries than this. That keeps its memory
# within about 1 GB.
MAX_ARRAY = 30_000_000

# A function that returns True as soon as the verdict is no longer wanted, for example after Ctrl-C.
Stop = Callable[[], bool]


class OutOfWork(Exception):
    """The verifier gives up, and neither accepts nor rejects the certificate."""


@dataclass
class Work:
    """The units of work that a verifier has left. It pays for each operation in advance."""

    left: int
    stop: Stop | None = None

    def step(self, units: int) -> None:
        """Pay for a step of plain Python. Raises OutOfWork at the limit, or if told to stop."""
        self.left -= units
        if self.left < 0 or (self.stop and self.stop()):
            raise OutOfWork

    def spend(self, units: int) -> None:
        """Pay for a group of NumPy calls: `units`, plus the fixed overhead of the calls."""
        self.step(_NUMPY_OVERHEAD + units)

    def sweep(self, entries: int, passes: int = 1) -> None:
        """Pay for `passes` passes of simple arithmetic over an array with this many entries."""
        if entries > MAX_ARRAY:
            raise OutOfWork
        self.spend(passes * (entries + _NUMPY_OVERHEAD) // _ENTRIES_PER_UNIT)
