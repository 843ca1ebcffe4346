"""Instance files. Each is one JSON object, with a format name and a version."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from .features import FEATURES, features_of, version_of
from .inputs.arrays import as_numpy, is_array
from .inputs.disk import StrPath, decode, file_stem, read_bytes, write_atomically
from .inputs.errors import InputError, brief, located, unknown
from .inputs.limits import MAX_GAINS, MAX_LEVELS, MAX_NESTING, MAX_TABLE, MAX_USERS
from .inputs.values import Floats, whole
from .instance import (
    AIM_KEYS,
    CONTENT,
    CONTINUOUS,
    TABLE_KEY,
    Instance,
    aim_of,
    read_rate_table,
    warn_of_odd_budget,
)
from .rules import RULES

FORMAT = "fairjoule-instance"
VERSION = 3  # the latest; an instance is written as the earliest version that can hold it
_RULE_KEYS = tuple(rule.key for rule in RULES.values())
_KEYS = ("format", "version", "name", *CONTENT, *_RULE_KEYS, *AIM_KEYS, TABLE_KEY, "meta")
# A file with more commas and opening brackets than this is refused before it is parsed, because
# parsing takes about 50 bytes of memory for each. No valid file has more.
_MAX_ITEMS = MAX_GAINS + MAX_USERS * MAX_LEVELS // 4
# The largest rate table must fit too. With L = 1, each rate needs a comma and a bracket, and its
# gain needs another comma.
assert 3 * MAX_TABLE < _MAX_ITEMS


def load_instance(path: StrPath) -> Instance:
    """Read an instance file. Without a `name`, the instance is named after the file.

    Args:
        path: A JSON file of format version 1, 2 or 3, in any common encoding.

    Raises:
        InputError: If it is not a valid instance. The message names the place in the file and the
            cause.
    """
    with located(path):
        instance = from_document(read_json(path), Path(path).stem)
    warn_of_odd_budget(instance)
    return instance


def save_instance(instance: Instance, path: StrPath) -> None:
    """Write an instance file that reads back as exactly the same instance.

    Args:
        instance: The instance. It is written as version 3 with continuous power, a rate table,
            another objective, weights or a shared budget; as version 2 with a rule; and otherwise
            as version 1.
        path: The file, which is replaced completely or not at all. A missing folder is created.
    """
    write_atomically(path, instance_text(instance))


def instance_path(folder: StrPath, instance: Instance) -> Path:
    """The path of an instance's file in a folder."""
    return Path(folder) / f"{file_stem(instance.name)}.json"


def check_folder(folder: StrPath) -> None:
    """Refuse a folder that cannot be made because a file is in its way."""
    for place in (Path(folder), *Path(folder).parents):
        if place.exists() and not place.is_dir():
            raise InputError(f"{place}: is a file, but the output needs a folder there")


def save_all(instances: Iterable[Instance], folder: StrPath) -> Iterator[Path]:
    """Write each instance under its name. A file that holds anything else is left untouched."""
    check_folder(folder)
    if Path(folder).suffix.lower() == ".json" and not Path(folder).is_dir():
        raise InputError(
            f"{folder}: the output is a folder with one file for each draw, not a file"
        )
    for instance in instances:
        path = instance_path(folder, instance)
        if not path.exists():
            save_instance(instance, path)
        elif (old := existing(path)) is None or instance_text(old) != instance_text(instance):
            raise occupied(path)
        yield path


def existing(path: Path) -> Instance | None:
    """The instance in a file, or None if it holds none."""
    try:
        return load_instance(path)
    except InputError:
        return None


def occupied(path: Path) -> InputError:
    """The error for an existing file that must not be overwritten."""
    return InputError(
        f"{path}: already holds something else and is left untouched; "
        "move it, or choose another --out"
    )


def read_json(path: StrPath) -> Any:
    """Parse a JSON file."""
    return parse_json(decode(read_bytes(path)))


def parse_json(text: str) -> Any:
    """Parse JSON text. A key that is given twice is refused, since one value would be lost."""
    if not text.strip():
        raise InputError("is empty")
    if text.count(",") + text.count("[") + text.count("{") > _MAX_ITEMS:
        raise InputError(
            f"holds more values than the limit of {MAX_GAINS:,} gains allows, "
            f"or that of {MAX_TABLE:,} rates in a table"
        )
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds an integer with too many digits") from None


def from_document(document: Any, default_name: str) -> Instance:
    """The instance that a parsed file describes."""
    if not isinstance(document, dict):
        raise InputError(f"must hold a JSON object, not {brief(document)}")
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format must be {FORMAT!r}, not {brief(document['format'])}")
    if whole("version", document.get("version", VERSION), least=1) > VERSION:
        raise InputError(
            f"version {document['version']} is newer than the version {VERSION} "
            "that this fairjoule reads; upgrade fairjoule"
        )
    for key in document:
        if key in ("link", "snr_gap_db"):
            raise InputError(
                f"{key} is no key of an instance file, which lists its rates in {TABLE_KEY}; "
                f"generate and import make those with --{key.replace('_', '-')}"
            )
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    if document.get("total_power_w") is not None:
        document = {"max_power_w": None} | document  # each user's budget is then the total
    for key in ("format", "version", *CONTENT):
        if key not in document:
            raise InputError(f"the key {key!r} is missing")
    if document["power_levels_w"] is None:
        raise InputError(f'power_levels_w must be a list of numbers or "{CONTINUOUS}", not null')
    _check_meta(document.get("meta"))
    content = {key: document[key] for key in CONTENT}
    content |= {key: document[key] for key in (*_RULE_KEYS, *AIM_KEYS) if key in document}
    instance = Instance(
        **content, name=document.get("name", default_name), meta=document.get("meta")
    )
    if TABLE_KEY in document:
        rate_bps = read_rate_table(TABLE_KEY, document[TABLE_KEY], instance)
        instance = replace(instance, rate_table_bps=rate_bps)
    for feature in map(FEATURES.__getitem__, features_of(instance)):
        if document["version"] < feature.version:
            raise InputError(f'{feature.spelling} needs "version": {feature.version}')
    return instance


def instance_text(instance: Instance) -> str:
    """The file's text, with one line for each key and for each user's gains and rates."""
    levels = CONTINUOUS if instance.continuous else _once_if_shared(instance.power_levels_w)
    values = {
        "format": FORMAT,
        "version": version_of(instance),
        "name": instance.name,
        "power_levels_w": levels,
        "max_power_w": _once_if_shared(instance.max_power_w),
        "circuit_power_w": _once_if_shared(instance.circuit_power_w),
        "amplifier_efficiency": instance.amplifier_efficiency,
        "rb_bandwidth_hz": instance.rb_bandwidth_hz,
        "noise_psd_dbm_per_hz": instance.noise_psd_dbm_per_hz,
        **{
            RULES[name].key: _once_if_shared(np.atleast_1d(getattr(instance, RULES[name].key)))
            for name in instance.rules
        },
        **aim_of(instance),
        **({"meta": dict(instance.meta)} if instance.meta else {}),
    }
    lines = [
        f'  "{key}": {json.dumps(value, ensure_ascii=key == "meta", default=plain)}'
        for key, value in values.items()
    ]
    for key, array in (("gain", instance.gain), (TABLE_KEY, instance.rate_table_bps)):
        if array is not None:
            lines.append(f'  "{key}": [\n    {_rows_text(array)}\n  ]')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _rows_text(array: Floats) -> str:
    # orjson prints the same digits as json, about thirty times as fast.
    return ",\n    ".join(
        orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace(",", ", ")
        for row in array
    )


def plain(value: Any) -> Any:
    """The `default` for `json.dumps`: an array becomes a list, and any other value a text."""
    if is_array(value) and not hasattr(value, "tolist") and not hasattr(value, "columns"):
        value = as_numpy("an array", value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _once_if_shared(per_user: Floats) -> Any:
    return (per_user[0] if (per_user == per_user[0]).all() else per_user).tolist()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {brief(key)} is given twice")
        result[key] = value
    return result


def _check_meta(value: Any, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"meta is nested more than {MAX_NESTING} deep")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_meta(item, depth + 1)
