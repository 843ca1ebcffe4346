"""Tells a file's format by its content, and hands it to the reader of that format."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ..inputs.errors import InputError, brief
from .excel import excel_variables
from .excel_xml import WORKBOOK
from .in_memory import memory_variables
from .matlab import matlab_variables
from .matlab_hdf5 import hdf5_variables
from .numpy_files import npy_variables, npz_variables
from .reading import Reading
from .text import text_variables
from .variables import Selection, Variable, select

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_IN_MAT = 512  # MATLAB's own header comes first
_REFUSED = {
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "is compressed; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "is an old .xls workbook or an encrypted one; save it as plain .xlsx",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which could run code and is never loaded; save it with numpy.save"
    ),
    (b"PAR1",): "is Parquet; read it with pandas and pass the DataFrame to import_instance",
    (b"Octave-1-",): "is in Octave's own binary format; save it with: save -v7 FILE",
}


def read_selection(source: Any, reading: Reading) -> Selection:
    """The values that `reading` chooses from a file, an array or a DataFrame."""
    if not isinstance(source, str | os.PathLike):
        return select(memory_variables(source, reading), reading.variable)
    with ExitStack() as stack:
        return select(_variables(Path(source), reading, stack), reading.variable)


def _variables(path: Path, reading: Reading, stack: ExitStack) -> Mapping[str, Variable]:
    head, is_mat = _head(path), path.suffix.lower() == ".mat"
    for marks, problem in _REFUSED.items():
        if head.startswith(marks):
            raise InputError(problem)
    if head.startswith(b"\x93NUMPY"):
        stack.enter_context(_damage(".npy file"))
        return npy_variables(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        stack.enter_context(_damage("xlsx or .npz file"))
        return _zip_variables(path, stack.enter_context(ZipFile(path)), reading)
    if head.startswith(_HDF5) and not is_mat:
        raise InputError("is HDF5 but not MATLAB's; read it with h5py and call import_instance")
    if head.startswith((_HDF5, b"MATLAB 7.3 MAT")) or head[_HDF5_IN_MAT:].startswith(_HDF5):
        import h5py

        stack.enter_context(_damage("v7.3 .mat file"))
        return dict(hdf5_variables(stack.enter_context(h5py.File(path, "r", locking=False))))
    if head.startswith(b"MATLAB 5.0 MAT") or (is_mat and b"\0\0" in head[:20]):
        stack.enter_context(_damage(".mat file"))
        return matlab_variables(path)
    return text_variables(path, reading)


def _zip_variables(path: Path, archive: ZipFile, reading: Reading) -> Mapping[str, Variable]:
    names = archive.namelist()
    if WORKBOOK in names:
        return excel_variables(path, archive, reading)
    if any(name.endswith(".npy") for name in names):
        return npz_variables(archive)
    raise InputError(f"is a zip archive of {brief(names)}, but neither xlsx nor .npz")


def _head(path: Path) -> bytes:
    """A file's first bytes. A pipe can be read only once, so it is taken for text."""
    if not os.access(path, os.R_OK) or not path.is_file():
        return b""  # reading it as text says what is wrong
    with path.open("rb") as file:
        return file.read(_HDF5_IN_MAT + len(_HDF5))


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    """The libraries raise exceptions of many types on a file that is cut short or corrupt."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(f"is not a readable {kind}: {error or type(error).__name__}") from None
