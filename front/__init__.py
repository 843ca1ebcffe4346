"""A benchmark for max-min energy efficiency in uplink OFDMA, with certified optima.

`import fairjoule as fj` gives the names that most users need. Each is imported from its layer
when it is first used, so the import itself is instant.
"""

# This folder is installed as `fairjoule`, with the five layers inside it. In the repository they
# are its neighbours, so a test checks these imports with pyright in the built wheel.
# pyright: reportMissingImports=false

import importlib

TYPE_CHECKING = False  # type checkers read this as true; importing `typing` would take 10 ms
if TYPE_CHECKING:
    from .bench import check, load, run
    from .formulations import Answer, Context, Skip, formulation
    from .instances import (
        InputError,
        Instance,
        Scenario,
        import_instance,
        load_instance,
        save_instance,
        score,
    )
    from .reports import write_report

__version__ = "0.2.0"
__all__ = [
    "Answer",
    "Context",
    "InputError",
    "Instance",
    "Scenario",
    "Skip",
    "check",
    "formulation",
    "import_instance",
    "load",
    "load_instance",
    "run",
    "save_instance",
    "score",
    "write_report",
]

_HOMES = {
    "instances": "InputError Instance Scenario import_instance load_instance save_instance score",
    "formulations": "Answer Context Skip formulation",
    "bench": "check load run",
    "reports": "write_report",
}

if not TYPE_CHECKING:  # hidden from type checkers, so that they still report a misspelt name

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return importlib.import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
