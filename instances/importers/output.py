"""Writes an imported channel's instance files. It replaces only files from earlier imports."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..files import FORMAT, check_folder, occupied, save_instance
from ..inputs.disk import file_stem
from ..inputs.errors import InputError
from .channel import META_KEY, Channel, default_name
from .readers.variables import describe

# To tell whether a file was imported, this many bytes are searched for its `meta`, which comes
# before the gains.
_HEAD_BYTES = 2**24


def save_channel(channel: Channel, source: Path, out: Path) -> Iterator[Path]:
    """Write one file if `out` ends in .json, and else a folder with one file for each draw."""
    is_file = out.suffix.lower() == ".json" and not out.is_dir()
    is_stack = len(channel.gain) > 1
    if is_file and is_stack:
        raise InputError(
            f"{source}: holds a stack of {len(channel.gain)} matrices of "
            f"{describe(channel.gain.shape[1:])}; give a folder as --out, "
            "or take a slice that is one matrix"
        )
    folder, name = (out.parent, default_name(out)) if is_file else (out, default_name(source))
    check_folder(folder)
    stem = file_stem(name)
    earlier = [out] if is_file else _earlier(folder, stem)
    for path in earlier:
        if path.exists() and not _was_imported(path):
            raise occupied(path)
    written = set()
    for instance in channel.instances(name if is_file else stem, numbered=is_stack):
        path = out if is_file else folder / f"{instance.name}.json"
        save_instance(instance, path)
        written.add(path)
        yield path
    # Remove the extra draws of an earlier, longer import, or they would be run with the new ones.
    for path in set(earlier) - written:
        path.unlink()


def _earlier(folder: Path, stem: str) -> list[Path]:
    pattern = re.compile(rf"{re.escape(stem)}(-d\d{{4,}})?\.json")
    return [path for path in folder.glob("*.json") if pattern.fullmatch(path.name)]


def _was_imported(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not head or (f'"{FORMAT}"'.encode() in head and f'{{"{META_KEY}":'.encode() in head)
