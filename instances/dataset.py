"""A dataset: instances of one shape with an allocation for each, as arrays in .npz or .mat."""

import hashlib
import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .files import check_folder, plain
from .importers.readers import opened, read_array
from .inputs.arrays import as_numpy
from .inputs.disk import StrPath, write_atomically
from .inputs.errors import InputError, located
from .inputs.limits import MAX_FILE_BYTES
from .inputs.values import Floats
from .instance import (
    AIM_KEYS,
    CONTENT,
    TABLE_KEY,
    Instance,
    NoneIfContinuous,
    size_of,
    size_text,
)
from .objectives import MAX_MIN_EE, OBJECTIVES
from .rules import RULES

# A dataset has this format version if its instances need version 3 of the instance file. Any other
# dataset is written as version 1.
VERSION = 2
_SUFFIXES = (".npz", ".mat")
_OF_AN_INSTANCE = (*CONTENT, *(rule.key for rule in RULES.values()), "rate_table_bps")
_OBJECTIVE_BYTES = max(map(len, OBJECTIVES))
# The arrays that have one name as an attribute of `Dataset` and another name in a file.
_IN_FILES = {"rate_table_bps": TABLE_KEY}
# Each array's axes and type. Text is stored as UTF-8 bytes padded with zeros, because NumPy, MATLAB
# and Octave all read those in the same way.
_ARRAYS: dict[str, tuple[str, type]] = {
    "gain": ("NMJ", np.float64),
    "power_w": ("NMJ", np.float64),
    "min_ee": ("N", np.float64),
    "proven": ("N", np.bool_),
    "upper_bound": ("N", np.float64),
    "checksum": ("N", np.float64),
    "power_levels_w": ("NML", np.float64),  # absent with continuous power
    "max_power_w": ("NM", np.float64),
    "circuit_power_w": ("NM", np.float64),
    "amplifier_efficiency": ("N", np.float64),
    "rb_bandwidth_hz": ("N", np.float64),
    "noise_psd_dbm_per_hz": ("N", np.float64),
    "min_rate_bps": ("NM", np.float64),
    "contiguous": ("N", np.bool_),
    "name": ("NC", np.uint8),
    "draw": ("N", np.float64),
    "meta_index": ("N", np.float64),
    "meta": ("T", np.uint8),
    "rate_table_bps": ("NMJL", np.float64),  # absent under Shannon's formula
    "value": ("N", np.float64),  # absent from the files of 0.2.0
    # These three are absent if every instance has the paper's objective.
    "objective": ("NK", np.uint8),
    "weights": ("NM", np.float64),
    "total_power_w": ("N", np.float64),
}
_LEFT_OUT: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """N instances of M users, J RBs and L levels, each with an allocation as its label.

    `len(dataset)` is N, iterating gives each `Instance`, and a slice, a mask or a list of indices
    gives a smaller dataset, as in `dataset[:800]` or `dataset[dataset.proven]`.

    Attributes:
        gain: (N, M, J) the linear power gains.
        power_w: (N, M, J) the labels: each user's watts on each RB, 0 where the user does not hold
            the RB.
        min_ee: (N,) the checker's minimum EE of each label, in bit/J.
        proven: (N,) whether the label is proven optimal; for `leximin`, this must hold for the
            lowest EE, the second lowest, and so on.
        upper_bound: (N,) the proven bound on `value`, or NaN.
        checksum: (N,) a hash of each instance and its bound. If either is edited, the bound no
            longer counts as proven.
        power_levels_w: (N, M, L) each user's power levels, in W; None with continuous power.
        max_power_w: (N, M) each user's budget, in W.
        circuit_power_w: (N, M) each user's circuit power, in W.
        amplifier_efficiency: (N,) the amplifier's efficiency ρ, between 0 and 1.
        rb_bandwidth_hz: (N,) the bandwidth of one RB, in Hz.
        noise_psd_dbm_per_hz: (N,) the noise density, in dBm/Hz.
        min_rate_bps: (N, M) each user's floor in bit/s, 0 for none.
        contiguous: (N,) whether each user's RBs must be one run at one power.
        name: (N, C) each instance's name, as UTF-8 bytes padded with zeros.
        draw: (N,) the number of each generated instance's draw, or NaN.
        meta_index: (N,) each instance's index in the list `meta`, from 0.
        meta: (T,) the UTF-8 bytes of a JSON list of the instances' distinct `meta`, without the
            numbers of their draws.
        rate_table_bps: (N, M, J, L) the rate tables in bit/s, which the file calls `rate_bps`;
            None under Shannon's formula.
        value: (N,) the checker's value of each label under its instance's objective, in bit/J or
            bit/s. By default it equals `min_ee`.
        objective: (N, K) the name of each instance's objective, as bytes like `name`.
        weights: (N, M) each user's weight.
        total_power_w: (N,) the shared budget in W, or ∞ for none.
    """

    gain: Floats
    power_w: Floats
    min_ee: Floats
    proven: NDArray[np.bool_]
    upper_bound: Floats
    checksum: Floats
    power_levels_w: Floats | NoneIfContinuous
    max_power_w: Floats
    circuit_power_w: Floats
    amplifier_efficiency: Floats
    rb_bandwidth_hz: Floats
    noise_psd_dbm_per_hz: Floats
    min_rate_bps: Floats
    contiguous: NDArray[np.bool_]
    name: NDArray[np.uint8]
    draw: Floats
    meta_index: Floats
    meta: NDArray[np.uint8]
    rate_table_bps: Floats | None = None
    value: Floats = _LEFT_OUT
    objective: NDArray[np.uint8] = _LEFT_OUT
    weights: Floats = _LEFT_OUT
    total_power_w: Floats = _LEFT_OUT

    def __post_init__(self) -> None:
        """Fill in the omitted arrays with the values of the paper's problem."""
        defaults = {
            "value": np.array(self.min_ee),
            "objective": np.tile(_objective_bytes(MAX_MIN_EE), (len(self), 1)),
            "weights": np.ones(np.shape(self.max_power_w)),
            "total_power_w": np.full(len(self), np.inf),
        }
        for key, default in defaults.items():
            if getattr(self, key) is _LEFT_OUT:
                vars(self)[key] = default

    @property
    def continuous(self) -> NDArray[np.bool_]:
        """(N,) whether a user may transmit at any power. It is the same in every instance."""
        return np.full(len(self), self.power_levels_w is None)

    def __len__(self) -> int:
        return len(self.gain)

    def __iter__(self) -> Iterator[Instance]:
        return map(self.instance, range(len(self)))

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, str | tuple | int | np.integer):
            raise InputError(
                "a dataset takes a slice, a mask or a list of indices; "
                "one instance is dataset.instance(0), and an array is dataset.gain"
            )
        rows = as_numpy("the selection", rows)
        stacked = (key for key, (axes, _) in _ARRAYS.items() if axes[0] == "N")
        return replace(self, **{key: self._rows(key, rows) for key in stacked})

    def __repr__(self) -> str:
        _, users, rbs = self.gain.shape
        levels = 0 if self.power_levels_w is None else self.power_levels_w.shape[2]
        size = size_text((users, rbs, levels), "×")
        return f"<Dataset of {len(self):,} instances, {size}, {self.proven.sum():,} proven>"

    def instance(self, index: int) -> Instance:
        """One instance, exactly as it was labelled.

        Args:
            index: the instance's position in the dataset, from 0.
        """
        meta, draw = self._metas[int(self.meta_index[index])], self.draw[index]
        total_power_w = self.total_power_w[index]
        with located(f"instance {index}"):
            return Instance(
                **{key: self._rows(key, index) for key in _OF_AN_INSTANCE},
                objective=_text(self.objective[index]),
                weights=self.weights[index],
                total_power_w=None if total_power_w == np.inf else total_power_w,
                name=_text(self.name[index]),
                meta=meta | {"draw": int(draw)} if np.isfinite(draw) else dict(meta),
            )

    def save(self, path: StrPath) -> None:
        """Write the dataset. The file is written completely or not at all.

        Args:
            path: an .npz or a .mat file. If the file exists and holds anything other than labels of
                the same instances, it is left untouched, and InputError is raised.
        """
        check_destination(self, path)
        arrays: dict[str, Any] = {"version": np.array(1)}
        has_aims, has_table = self._has_aims(), self.rate_table_bps is not None
        for key in _ARRAYS:
            if (values := getattr(self, key)) is not None and (has_aims or key not in AIM_KEYS):
                arrays[_IN_FILES.get(key, key)] = values
        if self.power_levels_w is None or has_table or has_aims:
            arrays |= {"version": np.array(VERSION), "continuous": self.continuous}
        if has_aims:
            arrays["has_rate_table"] = np.full(len(self), has_table)
        content = io.BytesIO()
        if Path(path).suffix.lower() == ".npz":
            np.savez_compressed(content, **arrays)
        else:
            from scipy.io import savemat

            savemat(content, arrays, do_compression=True, oned_as="column")
        write_atomically(path, content.getvalue())

    def _has_aims(self) -> bool:
        """Whether some instance has another objective, weights or a shared budget."""
        objectives = set(map(_text, np.unique(self.objective, axis=0)))
        has_limits = (self.weights != 1).any() or (self.total_power_w != np.inf).any()
        return bool(has_limits or objectives - {MAX_MIN_EE})

    def _rows(self, key: str, rows: Any) -> Any:
        """Some rows of an array, or None if the dataset has no such array."""
        values = getattr(self, key)
        return None if values is None else values[rows]

    @cached_property
    def _metas(self) -> list[dict[str, Any]]:
        try:
            metas = json.loads(self.meta.tobytes())
        except (ValueError, RecursionError):
            metas = None
        if not isinstance(metas, list) or not all(isinstance(meta, dict) for meta in metas):
            raise InputError("meta must be the bytes of a JSON list of objects")
        return metas


def unlabelled(instances: Iterable[Instance], count: int) -> Dataset:
    """A dataset of `count` instances, with no labels yet. It reads one instance at a time."""
    arrays: dict[str, Any] = {}
    names = []
    metas = {}  # the index of each distinct `meta`, by its JSON text
    first = None
    for index, instance in enumerate(instances):
        if first is None:
            first, arrays = instance, _blank(count, instance)
        if _size(instance) != _size(first):
            raise InputError(
                f"a dataset holds instances of one shape, but {first.name} is {_size(first)} and "
                f"{instance.name} is {_size(instance)}; label each kind by itself"
            )
        for key in _OF_AN_INSTANCE:
            if arrays[key] is not None:
                arrays[key][index] = getattr(instance, key)
        arrays["objective"][index] = _objective_bytes(instance.objective)
        arrays["weights"][index] = instance.weights
        arrays["total_power_w"][index] = instance.total_power_w or np.inf
        meta = dict(instance.meta)
        if type(meta.get("draw")) is int and abs(meta["draw"]) < 2**53:
            arrays["draw"][index] = meta.pop("draw")
        arrays["meta_index"][index] = metas.setdefault(json.dumps(meta, default=plain), len(metas))
        names.append(instance.name.encode())
    return Dataset(
        **arrays,
        name=np.array(names).view(np.uint8).reshape(count, -1),
        meta=np.frombuffer(f"[{', '.join(metas)}]".encode(), np.uint8),
    )


def checksum(instance: Instance, upper_bound: float) -> float:
    """A hash of an instance and its proven bound. It has 48 bits, so a float holds it exactly.

    Version 0.2.0 did not hash the word "verified". Its bounds may be wrong, so its checksums must
    not match.
    """
    text = f"{instance.id} {float(upper_bound).hex()} verified"
    return float(int.from_bytes(hashlib.sha256(text.encode()).digest()[:6]))


def is_dataset(path: StrPath) -> bool:
    """Whether a file's name is that of a dataset."""
    return Path(path).suffix.lower() in _SUFFIXES


def check_destination(dataset: Dataset, path: StrPath) -> None:
    """Refuse a path with the wrong suffix, or an existing file that holds other instances."""
    if not is_dataset(path):
        raise InputError(f"{path}: a dataset's name must end in .npz or .mat")
    check_folder(Path(path).parent)
    if not Path(path).exists():
        return
    way_out = "It is left untouched; move it, or choose another name"
    try:
        old = load_dataset(path)
        keys = (*_OF_AN_INSTANCE, *AIM_KEYS)
        same = all(np.array_equal(getattr(old, key), getattr(dataset, key)) for key in keys)
    except InputError as error:
        raise InputError(f"{error}. {way_out}") from None
    if not same:
        raise InputError(f"{path}: holds labels of other instances. {way_out}")


def load_dataset(path: StrPath) -> Dataset:
    """Read a dataset. Nothing in the file is unpickled.

    Args:
        path: an .npz or a .mat file that `label` wrote. Its arrays, or some of their rows, may have
            been saved again by NumPy, MATLAB or Octave.
    """
    with located(path), opened(path, named=True) as variables:
        names = set(variables)
    if "version" not in names:
        raise InputError(
            f"{path}: is not a dataset, since it has no array called version; "
            "fairjoule label writes datasets, and fairjoule import reads channel files"
        )
    version = read_array(path, "version").ravel()
    if version.tolist() not in ([1], [VERSION]):
        raise InputError(
            f"{path}: has version {' '.join(map(str, version[:3])).removesuffix('.0')}, but this "
            f"fairjoule reads datasets up to version {VERSION}; upgrade fairjoule"
        )
    lengths: dict[str, int] = {}

    def array(key: str, axes: str, kind: type) -> Any:
        values = read_array(path, key)
        with located(f"{path}: {key}"):
            return _fitted(values, axes, kind, lengths)

    optional = ("power_levels_w", "rate_table_bps", "value", *AIM_KEYS)
    arrays = {key: array(key, *form) for key, form in _ARRAYS.items() if key not in optional}
    continuous = array("continuous", "N", np.bool_) if version[0] > 1 else np.zeros(1, np.bool_)
    if continuous.any() and not continuous.all():
        raise InputError(f"{path}: continuous: must be the same for every instance")
    levels_w = None if continuous.all() else array("power_levels_w", *_ARRAYS["power_levels_w"])
    # With levels and no other feature the file would have version 1. So version 2 with levels
    # implies a rate table, and a file that has lost its table is refused below.
    has_table = version[0] > 1 and not continuous.all()
    has_aims = version[0] > 1 and not names.isdisjoint((*AIM_KEYS, "has_rate_table"))
    if has_aims:
        arrays |= {key: array(key, *_ARRAYS[key]) for key in ("value", *AIM_KEYS)}
        has_table = array("has_rate_table", "N", np.bool_).any()
    table_bps = array(TABLE_KEY, *_ARRAYS["rate_table_bps"]) if has_table else None
    dataset = Dataset(**arrays, power_levels_w=levels_w, rate_table_bps=table_bps)
    with located(path):
        if not np.isin(dataset.meta_index, np.arange(len(dataset._metas))).all():
            raise InputError("meta_index names an entry that meta does not have")
    return dataset


def with_axes(values: np.ndarray, count: int) -> np.ndarray:
    """Reshape to `count` axes. MATLAB drops trailing axes of length 1, and adds one to a vector."""
    if count == 1 and values.size == max(values.shape, default=1):
        return values.ravel()
    return values.reshape(values.shape + (1,) * (count - values.ndim))


def _fitted(values: np.ndarray, axes: str, kind: type, lengths: dict[str, int]) -> Any:
    """Validate one array of a file. `lengths` records each axis's length, so that all agree."""
    shape = with_axes(values, len(axes)).shape
    expected = f"({', '.join(str(lengths.get(axis, axis)) for axis in axes)})"
    if len(shape) != len(axes) or shape != tuple(map(lengths.setdefault, axes, shape)):
        raise InputError(f"must have shape {expected} to match the others, not {values.shape}")
    if values.size == 0 or values.dtype.kind not in "fiub":
        raise InputError("must hold real numbers")
    with np.errstate(invalid="ignore"):
        converted = values.reshape(shape).astype(kind, copy=False)
    if kind is not np.float64 and not np.array_equal(converted.ravel(), values.ravel()):
        raise InputError("must hold only " + ("0 and 1" if kind is np.bool_ else "bytes, 0 to 255"))
    return converted


def _blank(count: int, like: Instance) -> dict[str, Any]:
    """The numeric arrays for `count` instances of this shape."""
    users, rbs, levels = size_of(like)
    has_table = like.rate_table_bps is not None
    most = MAX_FILE_BYTES // (8 * users * (rbs * levels if has_table else max(rbs, levels)))
    if count > most:
        raise InputError(
            f"{count:,} instances of {_size(like)} are more than the {most:,} that fit into one "
            f"dataset's array of {MAX_FILE_BYTES / 2**20:g} MiB; make several, with different seeds"
        )
    lengths = {"N": count, "M": users, "J": rbs, "L": levels, "K": _OBJECTIVE_BYTES}
    arrays: dict[str, Any] = {
        key: np.zeros([lengths[axis] for axis in axes], kind)
        for key, (axes, kind) in _ARRAYS.items()
        if key not in ("name", "meta")
        and (key not in _OF_AN_INSTANCE or getattr(like, key) is not None)
    }
    arrays["draw"][:] = arrays["upper_bound"][:] = np.nan
    return dict.fromkeys(_OF_AN_INSTANCE) | arrays


def _objective_bytes(name: str) -> NDArray[np.uint8]:
    return np.frombuffer(name.encode().ljust(_OBJECTIVE_BYTES, b"\0"), np.uint8)


def _text(row: NDArray[np.uint8]) -> str:
    return row.tobytes().rstrip(b"\0").decode(errors="replace")


def _size(instance: Instance) -> str:
    table = "" if instance.rate_table_bps is None else " with a rate table"
    return size_text(size_of(instance)) + table
