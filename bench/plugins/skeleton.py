"""Writes the template of a plug-in, for `fairjoule new`."""

import keyword
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path
from string import Template

from ...instances.inputs.disk import write_atomically
from ...instances.inputs.errors import InputError, brief
from .source import RESERVED

_TEMPLATE = Path(__file__).with_name("skeleton.txt")
_USED_BY_THE_TEMPLATE = ("np", "formulation", "score", "deal", "range", "int", "enumerate")


def write_skeleton(name: str, folder: Path) -> Path:
    """Write `my-method` as my_method.py. An existing file is never replaced."""
    name = name.removesuffix(".py")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", name):
        raise InputError(
            f"the name {brief(name)} must be letters, digits and hyphens, like my-method"
        )
    if name in RESERVED:
        raise InputError(f"the name {name!r} is taken by a built-in formulation")
    stem = name.replace("-", "_")
    path = folder / f"{stem}.py"
    if stem in sys.stdlib_module_names or stem in packages_distributions():
        raise InputError(f"{path} would hide the Python package {stem}; choose another name")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path}: already exists, and was left untouched")
    usable = (
        stem.isidentifier() and not keyword.iskeyword(stem) and stem not in _USED_BY_THE_TEMPLATE
    )
    function = stem.lower() if usable and stem.islower() else "solve"
    text = Template(_TEMPLATE.read_text("utf-8")).substitute(
        name=name, function=function, file=path.name
    )
    write_atomically(path, text)
    return path
