"""The harness: suites, workers, limits, the results store and the conformance test."""

from .conformance import check
from .datasets.labelling import label
from .datasets.scoring import score_stack
from .harness import run
from .storing.results import load

__all__ = ["check", "label", "load", "run", "score_stack"]
