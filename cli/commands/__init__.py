"""One module for each command, with `add_arguments(parser)` and `run(args) -> exit status`.

Only the chosen command's module is imported. That module imports slow libraries inside `run`, so
that `--help` answers at once.
"""

import importlib
from types import ModuleType


def module_of(command: str) -> ModuleType:
    """A command's module. `import` is a keyword, so its file has a trailing underscore."""
    return importlib.import_module(f".{'import_' if command == 'import' else command}", __name__)
