"""The instance and its models, as files for other tools."""

import logging
import re
from pathlib import Path

from ...instances import InputError, Instance, load_instance, score
from ...instances.files import occupied
from ...instances.inputs.disk import write_atomically
from ...instances.inputs.values import positive
from ...instances.instance import CONTINUOUS, RATE_TABLE, choices_of, ee_ceilings
from ...instances.rules import MIN_RATE
from ..api import Context, unsupported
from ..blocks.mip.rows import SUPPORTED
from ..greedy import greedy
from .linear import milp_text, tangent_multipliers
from .matlab import MAT_HEADER, mat_bytes
from .sdpa import sdpa_text

MAX_VARIABLES = 1_000_000  # a larger model is refused; Pyomo needs up to 2 kB per variable
_MAX_COEFFICIENTS = 10_000_000  # with continuous power, a model with more coefficients is refused
_MANY_VARIABLES = 100_000  # with more variables, the user is told that writing takes a while

_LINEAR = (*SUPPORTED, CONTINUOUS)
# The features of an instance that each file format can state.
_HONOURED = {"lp": _LINEAR, "mps": _LINEAR, "sdpa": (MIN_RATE, RATE_TABLE)}
_APPROXIMATE = (
    "with continuous power the model is an outer approximation: it can be feasible at a target "
    "slightly above the optimum"
)
_COMMENT = {"lp": "\\", "mps": "*", "sdpa": "*"}
_FIRST_LINE = re.compile(rb"[\\*] instance [0-9a-f]{16} at ")
_LARGEST_COEFFICIENT = 1e20  # solvers read a larger number as infinity


def export_file(source: Path, to: str, path: Path, target: float | None = None) -> float | None:
    """Write the MILP (lp, mps), the SDP (sdpa) or the instance (mat). Returns the target in bit/J.

    Without a target, a model is written at the value of the greedy allocation, so it is feasible.
    """
    instance = load_instance(source)
    if path.is_dir():
        raise InputError(f"{path} is a folder, and --out names a file")
    if path.exists() and path.samefile(source):
        raise InputError(f"{path} is the instance file itself: choose another --out")
    if path.is_file() and not _is_an_export(path):
        raise occupied(path)
    if to == "mat":
        if target is not None:
            raise InputError("a .mat file holds the instance alone: leave out --target")
        write_atomically(path, mat_bytes(instance))
        return None
    if instance.continuous and instance.contiguous:
        raise InputError(
            f"{source}: --to {to} cannot state contiguous RBs with continuous power; use --to mat"
        )
    if feature := unsupported(instance, _HONOURED[to]):
        others = [name for name in _HONOURED if not unsupported(instance, _HONOURED[name])]
        raise InputError(
            f"{source}: --to {to} cannot state {feature.wording}; "
            f"use --to {' or '.join([*others, 'mat'])}"
        )
    variables = choices_of(instance)
    _check_size(variables, "variables", MAX_VARIABLES)
    target = _greedy_value(instance) if target is None else positive("--target", target)
    _check_scale(instance, target)
    header = f"{_COMMENT[to]} instance {instance.id} at {target!r} bit/J\n"
    if instance.continuous:
        tangents = sum(map(len, tangent_multipliers(instance, target)))
        _check_size(tangents * instance.rbs, "coefficients", _MAX_COEFFICIENTS)
        logging.getLogger("fairjoule").warning(_APPROXIMATE)
        header += f"{_COMMENT[to]} {_APPROXIMATE}\n"
    if variables > _MANY_VARIABLES:
        logging.getLogger("fairjoule").warning(
            "writing %s variables, which takes a while", f"{variables:,}"
        )
    text = sdpa_text(instance, target) if to == "sdpa" else milp_text(instance, target, to)
    write_atomically(path, header + text)
    return target


def _check_size(count: int, what: str, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"a model of {count:,} {what} is beyond the limit of {limit:,}; "
            "--to mat writes the instance at any size"
        )


def _is_an_export(path: Path) -> bool:
    """Whether the file is empty or an earlier export, and so may be overwritten.

    Any other file is kept: a .mat file may well hold the user's channels.
    """
    with path.open("rb") as file:
        start = file.read(len(MAT_HEADER) + 32)
    return not start or start.startswith(MAT_HEADER) or bool(_FIRST_LINE.match(start))


def _greedy_value(instance: Instance) -> float:
    answer = greedy(instance, Context())
    value = score(instance, answer.allocation).min_ee
    if value == 0:
        cause = (
            "the optimum is 0" if answer.upper_bound == 0 else "greedy does not meet every floor"
        )
        raise InputError(f"{cause}, so there is no default target: give one with --target")
    return value


def _check_scale(instance: Instance, target: float) -> None:
    best_ee = float(ee_ceilings(instance).max()) / instance.rbs
    if best_ee > 0 and not 1 / _LARGEST_COEFFICIENT < best_ee / target < _LARGEST_COEFFICIENT:
        raise InputError(
            f"--target {target:g} is out of scale: it is in bit/J, and one RB is worth "
            f"up to {best_ee:.3g} here"
        )
