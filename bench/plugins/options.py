"""A formulation's options: read from its signature, converted and checked by type."""

import contextlib
import inspect
import json
import math
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from ...formulations.api import Range
from ...instances.files import plain
from ...instances.inputs.errors import InputError, brief
from ...instances.inputs.values import number

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_KINDS = {bool: "bool", int: "int", float: "float", str: "str", Path: "path"}


@dataclass(frozen=True)
class Option:
    """One keyword-only parameter, as plain data, so that a worker can send it to the harness."""

    name: str
    kind: str = "any"  # bool, int, float, str, path, or any if the type is unknown
    default: Any = None
    required: bool = False
    nullable: bool = False
    is_list: bool = False
    choices: list[Any] = field(default_factory=list)
    bounds: dict[str, float] = field(default_factory=dict)  # the finite fields of a Range

    def convert(self, value: Any) -> Any:
        """A value from the command line, a suite or Python, as the type that the option has."""
        if self.nullable and (value is None or str(value).lower() == "none"):
            return None
        if not self.is_list:
            return self._scalar(value)
        if not isinstance(value, list | tuple):
            raise InputError(f"{self.name} is a list: give it in a suite, as {self.name} = [...]")
        return [self._scalar(item) for item in value]

    def sweep(self, value: Any) -> list[Any]:
        """The option's values to run: one value, or several for a sweep.

        For a sweep, a scalar option gets a list, and a list option a list of lists.
        """
        if not isinstance(value, list) or (
            self.is_list and not (value and all(isinstance(item, list) for item in value))
        ):
            return [self.convert(value)]
        if not value:
            raise InputError(f"{self.name} is an empty list: there is nothing to sweep")
        return [self.convert(item) for item in value]

    def __str__(self) -> str:
        kind = "|".join(map(spell, self.choices)) or self.kind
        kind = f"list of {kind}" if self.is_list else kind
        if self.required:
            return f"{self.name} ({kind}, required)"
        return f"{self.name}={spell(self.default)} ({kind})"

    def _scalar(self, value: Any) -> Any:
        value = _plain(value)
        if self.choices:
            for choice in self.choices:
                if spell(choice).lower() == spell(value).lower():
                    return choice
            allowed = ", ".join(map(spell, self.choices))
            raise InputError(f"{self.name} must be one of {allowed}, not {brief(value)}")
        if self.kind == "bool":
            if spell(value).lower() not in _TRUTH:
                raise InputError(f"{self.name} must be true or false, not {brief(value)}")
            return _TRUTH[spell(value).lower()]
        if self.kind in ("str", "path"):
            if isinstance(value, list | dict):
                raise InputError(f"{self.name} must be a text, not {brief(value)}")
            return spell(value)
        value = _parsed(value)
        return value if self.kind == "any" else self._number(value)

    def _number(self, value: Any) -> float:
        real = number(self.name, value)
        if self.kind == "int" and not real.is_integer():
            raise InputError(f"{self.name} must be a whole number, not {brief(value)}")
        bounds = Range(**self.bounds)
        if not (real >= bounds.at_least and bounds.above < real < bounds.below):
            rule = " and ".join(
                f"{key.replace('_', ' ')} {at:g}" for key, at in self.bounds.items()
            )
            raise InputError(f"{self.name} must be {rule}, not {brief(value)}")
        return int(value) if self.kind == "int" else real


def spell(value: Any) -> str:
    """A value as it is typed after `option=`."""
    if isinstance(value, list):
        return f"[{' '.join(map(spell, value))}]"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def options_of(function: Callable[..., Any]) -> list[Option]:
    """The options in a function's signature. Without an annotation, the default gives the type."""
    options = []
    for parameter in _keyword_only(function):
        required = parameter.default is parameter.empty
        traits = _traits(_annotation(function, parameter))
        traits.pop("revive", None)
        traits["nullable"] = traits.get("nullable", False) or parameter.default is None
        default = None if required else _plain(parameter.default)
        options.append(Option(parameter.name, default=default, required=required, **traits))
    return options


def revived(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Plain option values as the paths, enums and tuples that the signature asks for."""
    result = dict(values)
    for parameter in _keyword_only(function):
        if result.get(parameter.name) is not None:
            revive = _traits(_annotation(function, parameter)).get("revive", _same)
            result[parameter.name] = revive(result[parameter.name])
    return result


def _keyword_only(function: Callable[..., Any]) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def _annotation(function: Callable[..., Any], parameter: inspect.Parameter) -> Any:
    """A parameter's type, resolved apart from the annotations of the other parameters.

    Another annotation may fail to resolve, because its type is imported only for type checkers.
    """
    if parameter.annotation is not parameter.empty:
        holder = types.SimpleNamespace(__annotations__={"value": parameter.annotation})
        scope = {**vars(typing), **getattr(inspect.unwrap(function), "__globals__", {})}
        with contextlib.suppress(NameError, TypeError):
            return typing.get_type_hints(holder, scope, include_extras=True)["value"]
    return Path if isinstance(parameter.default, Path) else type(parameter.default)


def _traits(annotation: Any) -> dict[str, Any]:
    """The fields of `Option` for a type.

    The extra key `revive` holds a function that converts plain data to that type.
    """
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Annotated:
        ranges = [vars(note) for note in arguments[1:] if isinstance(note, Range)]
        bounds = {key: at for each in ranges for key, at in each.items() if math.isfinite(at)}
        return _traits(arguments[0]) | {"bounds": bounds}
    if origin in (Union, types.UnionType):
        real = [argument for argument in arguments if argument is not types.NoneType]
        traits = _traits(real[0]) if len(real) == 1 else {}
        return traits | {"nullable": len(real) < len(arguments)}
    if origin in (list, tuple, Sequence):
        item = _traits(arguments[0]) if arguments else {}
        revive_item = item.get("revive", _same)
        container = tuple if origin is tuple else list
        return item | {
            "is_list": True,
            "revive": lambda values: container(map(revive_item, values)),
        }
    if origin is Literal:
        return {"choices": _plain(arguments)}
    if isinstance(origin, type) and issubclass(origin, Enum):
        return {"choices": [member.value for member in origin], "revive": origin}
    return {"kind": _KINDS.get(origin, "any"), "revive": Path if origin is Path else _same}


def _parsed(value: Any) -> Any:
    """Convert a text such as "3", "0.5" or "true". Any other value is returned unchanged."""
    if isinstance(value, str):
        for parse in (int, float, {"true": True, "false": False}.__getitem__):
            with contextlib.suppress(ValueError, KeyError):
                return parse(value.lower())
    return value


def _plain(value: Any) -> Any:
    return json.loads(json.dumps(value.value if isinstance(value, Enum) else value, default=plain))


def _same(value: Any) -> Any:
    return value
