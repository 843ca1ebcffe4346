"""The harness: suites, workers, limits, the results store and the conformance test."""

from .conformance import check
from .harness import run
from .storing.results import load

__all__ = ["check", "load", "run"]
