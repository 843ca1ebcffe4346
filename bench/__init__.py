"""The harness: suites, workers, limits, the results store and the conformance test."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["check", "label", "load", "run", "score_stack"]

if TYPE_CHECKING:
    from .conformance import check
    from .datasets.labelling import label
    from .datasets.scoring import score_stack
    from .harness import run
    from .storing.results import load
else:
    # Each public name is imported when it is first used, because every worker imports this package
    # and needs none of them.
    _HOMES = {
        "check": ".conformance",
        "label": ".datasets.labelling",
        "load": ".storing.results",
        "run": ".harness",
        "score_stack": ".datasets.scoring",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
