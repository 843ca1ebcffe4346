"""Writing many instances into a folder without losing a file that is already there."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from .files import instance_text, load_instance, save_instance
from .inputs.disk import StrPath, file_stem
from .inputs.errors import InputError
from .instance import Instance


def instance_path(folder: StrPath, instance: Instance) -> Path:
    """Where an instance goes in a folder."""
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
    """The error for a file that would be lost."""
    return InputError(
        f"{path}: already holds something else and is left untouched; "
        "move it, or choose another --out"
    )
