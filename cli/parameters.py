"""The fields of Radio and Scenario as flags, which `generate` and `import` share."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import Field, fields
from typing import Any, TypeVar

from ..instances import InputError
from ..instances.scenarios.radio import Radio

Parameters = TypeVar("Parameters", bound=Radio)

# A flag that has no effect gives only a warning, because a script that loops over --levels passes
# the same flags to every call. The keys below are the exception: if such a flag has no effect, the
# user would get other power levels than those asked for. That is an error, unless the user also
# gives a flag from the key's set, which says what the levels are.
_NEEDS_BESIDE = {
    "lowest_level": {"single_level", "power_levels"},
    "highest_level": {"single_level", "power_levels"},
    "single_level": {"levels", "power_levels"},
}


def add_flags(parser: argparse.ArgumentParser, title: str, parameters: Iterable[Field]) -> None:
    """Add one flag for each dataclass field in `parameters`, under the heading `title`."""
    # Before Python 3.14, argparse mistakes values such as -10dBm and -1.74e2 for unknown flags.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
    group = parser.add_argument_group(title)
    for field in parameters:
        if field.type is bool:
            summary = field.metadata["summary"]
            group.add_argument(_flag(field.name), action="store_true", default=None, help=summary)
            continue
        default = f" (default: {field.default})" if field.default else ""
        group.add_argument(
            _flag(field.name),
            type=_converter(field),
            metavar=field.metadata["metavar"],
            help=field.metadata["summary"] + default,
        )


def from_flags(kind: type[Parameters], args: argparse.Namespace) -> Parameters:
    """A Radio or Scenario made from the flags. Its errors name the flag rather than the field."""
    names = [field.name for field in fields(kind)]
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    try:
        parameters = kind(**given)
    except InputError as error:
        raise InputError(_with_flags(str(error), names)) from None
    unused = {name: why for name, why in parameters.unused_parameters().items() if name in given}
    for name, why in unused.items():
        if name in _NEEDS_BESIDE and not _NEEDS_BESIDE[name] & given.keys():
            raise InputError(_with_flags(why, names))
    for why in unused.values():
        print(f"fairjoule: warning: {_with_flags(why, names)}", file=sys.stderr)
    return parameters


def _with_flags(message: str, names: list[str]) -> str:
    """The message, with each name of a field replaced by its flag."""
    # A name without "_", such as "levels", is also an ordinary word. It is replaced only at the
    # start of the message.
    words = "|".join(name if "_" in name else f"^{name}" for name in names)
    return re.sub(rf"(?<![\w'/])({words})(?![\w.'])", lambda name: _flag(name[0]), message)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _converter(field: Field) -> Callable[[str], Any]:
    def number(text: str) -> float:  # argparse shows this function's name in its error
        return float(text.replace("−", "-"))

    def count(text: str) -> int | str:  # the field itself checks a word such as "continuous"
        return int(text) if re.fullmatch(r"\s*[-+]?\d{1,18}\s*", text) else text

    if field.name == "levels":
        return count
    return int if field.type is int else number if field.type is float else str
