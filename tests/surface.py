"""Describes all that fairjoule offers, as plain data.

`python tests/surface.py > tests/data/released/N/surface.json` pins it for a release.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
from unittest import mock

from fairjoule.cli import entry

MODULES = ("", ".instances", ".formulations", ".bench", ".reports", ".cli")


def parameters(function):
    """Each parameter's position (None if it needs its keyword) and default."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class with no signature of its own
        return {}
    return {
        each.name: {
            "position": None if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else position,
            "variadic": each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD),
            "default": "required" if each.default is each.empty else repr(each.default),
        }
        for position, each in enumerate(found)
    }


def public_names():
    """The parameters of each public name and method, and each class's attributes."""
    calls, attributes = {}, {}
    for suffix in MODULES:
        module = importlib.import_module(f"fairjoule{suffix}")
        for name in getattr(module, "__all__", ()):
            path, member = f"{module.__name__}.{name}", getattr(module, name)
            if callable(member):
                calls[path] = parameters(member)
            if inspect.isclass(member):
                attributes[path] = _attributes(member)
                for key in attributes[path]:
                    if inspect.isfunction(method := getattr(member, key, None)):
                        calls[f"{path}.{key}"] = parameters(method)
    return calls, attributes


def _attributes(kind):
    names = set(dir(kind()) if kind.__name__ == "Context" else dir(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names - set(dir(Exception)) if not name.startswith("_"))


def flags(command):
    """How a command reads each of its flags, and each positional argument by its place."""
    with mock.patch("argparse.ArgumentParser.format_help", autospec=True) as shown:
        shown.return_value = ""
        with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
            entry.main([command, "--help"])
    actions = shown.call_args.args[0]._actions
    positional = [action for action in actions if not action.option_strings]
    return {
        word: {
            "values": action.nargs,
            "repeats": "Append" in type(action).__name__,
            "required": action.required,
            "choices": action.choices and sorted(action.choices),
        }
        for action in actions
        for word in action.option_strings or [f"argument {positional.index(action) + 1}"]
    }


def options():
    """The options of each built-in formulation."""
    from fairjoule.bench.plugins.source import builtins

    return {
        name: {option.name: vars(option) for option in description.options}
        for name, (_, description) in builtins().items()
    }


def surface():
    calls, attributes = public_names()
    commands = {command: flags(command) for command in entry.COMMANDS}
    found = {"calls": calls, "attributes": attributes, "flags": commands, "options": options()}
    return json.loads(json.dumps(found))


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
