"""A benchmark for max-min energy efficiency in uplink OFDMA, with certified optima.

`import fairjoule as fj` gives the names that most users need. Each is imported from its layer
when it is first used, so the import itself is instant.
"""

# This folder is installed as `fairjoule`, with the five layers inside it. In the repository the
# layers lie beside this folder, where pyright cannot resolve the imports below. So a test checks
# those imports in the built wheel.
# pyright: reportMissingImports=false

import importlib

TYPE_CHECKING = False  # type checkers read this as true; importing `typing` would take 10 ms
if TYPE_CHECKING:
    from .bench import check, label, load, run, score_stack
    from .formulations import Answer, Context, Skip, formulation
    from .instances import (
        Dataset,
        InputError,
        Instance,
        Scenario,
        import_instance,
        load_dataset,
        load_instance,
        save_instance,
        score,
    )
    from .reports import Result, solve, verify, write_report, write_table

__version__ = "0.3.0"
__all__ = [
    "Answer",
    "Context",
    "Dataset",
    "InputError",
    "Instance",
    "Result",
    "Scenario",
    "Skip",
    "check",
    "formulation",
    "import_instance",
    "label",
    "load",
    "load_dataset",
    "load_instance",
    "run",
    "save_instance",
    "score",
    "score_stack",
    "solve",
    "verify",
    "write_report",
    "write_table",
]

_LAYERS = ("instances", "formulations", "bench", "reports")

if not TYPE_CHECKING:  # hidden from type checkers, so that they still report a misspelt name

    def __getattr__(name: str) -> object:
        if name in _LAYERS:
            return importlib.import_module(f".{name}", __name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # Each layer imports the layers before it, so searching them in order loads nothing extra.
        home = next(layer for layer in map(__getattr__, _LAYERS) if name in layer.__all__)
        globals()[name] = getattr(home, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
