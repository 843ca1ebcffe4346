"""What a user's request for a formulation stands for. Every command resolves a request here.

A request is a text such as "sdr:samples=100" or "methods.py:mine", a path, a function, or a dict
{"name": any of these, option: value, ...}. It may stand for several variants, because a file may
define several formulations, and a list of values for an option asks for each of those values.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from ...formulations.api import Formulation, formulation
from ...instances.inputs.errors import InputError, brief, located, unknown
from ..plugins.options import spell
from ..plugins.source import Description

Request = str | Path | Callable[..., Any] | Mapping[str, Any]
Subject = str | Callable[..., Any]  # a request without its options: a name, a path or a function


class Found(Protocol):
    """A formulation that was found, whether it was loaded in a worker or in this process."""

    @property
    def name(self) -> str:
        """The formulation's name."""
        ...

    @property
    def description(self) -> Description | None:
        """Its options and other declarations; None if it has a `problem`."""
        ...

    @property
    def problem(self) -> str:
        """Why it cannot be used; empty if it can."""
        ...


FoundT = TypeVar("FoundT", bound=Found)


@dataclass(frozen=True)
class Variant(Generic[FoundT]):
    """One formulation with one value for each of its options."""

    found: FoundT
    label: str
    options: dict[str, Any]  # only the options that differ from their defaults


def resolve(request: Request, find: Callable[[Subject], Sequence[FoundT]]) -> list[Variant[FoundT]]:
    """The variants that a request stands for. `find` gives the formulations of its subject.

    A plug-in that cannot be loaded gives one variant, so that its runs can report the error.
    """
    subject, member, given = parse_request(request)
    candidates = find(subject)
    if member and not candidates[0].problem:  # a file that cannot be loaded has no known names
        names = [found.name for found in candidates]
        if member not in names:
            raise unknown("formulation", member, names)
        candidates = [found for found in candidates if found.name == member]
    variants = []
    for found in candidates:
        if (description := found.description) is None:
            variants.append(Variant(found, found.name, {}))
        else:
            sweep = _settle_options(description, given)
            variants += [Variant(found, label, options) for label, options in sweep]
    return variants


def plugin_file(name: str, folder: Path) -> Path:
    """The .py file that a request names. A relative path starts at `folder`."""
    path = (folder / Path(name).expanduser()).resolve()
    if not path.is_file():
        raise InputError(f"{name}: there is no such file")
    return path


def as_formulation(function: Callable[..., Any]) -> Formulation:
    """A user's function as a formulation. Without `@formulation`, the function's name is used."""
    if isinstance(function, Formulation):
        return function
    return formulation(getattr(function, "__name__", "function"))(function)


def parse_request(request: Request) -> tuple[Subject, str | None, dict[str, Any]]:
    """A request's subject, the name that it picks from a file (or None), and its options."""
    if isinstance(request, Mapping):
        if "name" not in request or isinstance(request["name"], Mapping):
            raise InputError('a formulation\'s table needs a name, as in { name = "sdr" }')
        subject, member, given = parse_request(request["name"])
        given |= {key: value for key, value in request.items() if key != "name"}
        return subject, member, given
    if callable(request):
        return request, None, {}
    if not isinstance(request, str | Path):
        raise InputError(f"{brief(request)} is neither the name of a formulation nor a .py file")
    subject, rest = _split_at_colon(str(request))
    items = [item.strip() for item in rest.split(",") if item.strip()]
    member = items.pop(0) if subject.endswith(".py") and items and "=" not in items[0] else None
    given: dict[str, Any] = {}
    for item in items:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in given:
            cause = f"{key} is given twice" if equals else f"{brief(item)} must be option=value"
            raise InputError(f"{request}: {cause}")
        given[key] = value
    return subject.strip(), member, given


def _split_at_colon(text: str) -> tuple[str, str]:
    """The subject, and what follows its colon. A path may hold a colon too, as on Windows."""
    file = re.fullmatch(r"([^=]*?\.py|.*\.py(?=:|$))(?::(.*))?", text, re.DOTALL)
    if file and (":" not in file[1] or Path(file[1]).is_file()):
        return file[1], file[2] or ""
    subject, _, rest = text.partition(":")
    return subject, rest


def _settle_options(
    description: Description, given: Mapping[str, Any]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each combination of the given values: its label, and its non-default options.

    A label shows those options. If the user chose the label, it shows only the swept options.
    """
    known = {option.name: option for option in description.options}
    given = {key.replace("-", "_"): value for key, value in given.items()}
    label = None if "label" in known else given.pop("label", None)
    with located(description.name):
        for key in given.keys() - known.keys():
            if not known:
                raise InputError(
                    f"unknown option {key!r}: it has none (they follow a * in its def)"
                )
            raise unknown("option", key, known)
        for option in known.values():
            if option.required and option.name not in given:
                raise InputError(f"the option {option} is missing")
        values = {key: known[key].sweep(given[key]) for key in sorted(given)}
    for combination in itertools.product(*values.values()):
        options = {
            key: value
            for key, value in zip(values, combination, strict=True)
            if known[key].required or value != known[key].default
        }
        shown = [
            f"{key}={spell(value)}"
            for key, value in options.items()
            if label is None or len(values[key]) > 1
        ]
        yield f"{label or description.name}{':' if shown else ''}{','.join(shown)}", options
