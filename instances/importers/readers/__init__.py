"""Each file format has a reader, which lists a source's variables: arrays or grids of cells."""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ...inputs.disk import StrPath
from ...inputs.errors import InputError, brief, located
from .arrays import memory_variables, npy_variables, npz_variables
from .excel import WORKBOOK, excel_variables
from .matlab import matlab_variables
from .text import text_variables
from .variables import FileVariable, choose, to_index

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_IN_MAT = 512  # in a v7.3 .mat file, HDF5 starts after this many bytes of MATLAB's header
_NO_MEMORY = "there is not enough free memory to read it"
_ENCRYPTED = 1  # the bit for encryption in the flags of a zip archive's member
_BAD_OFFSET = (errno.EINVAL, errno.EOVERFLOW)  # the errors for a corrupt offset inside a file
_REFUSED = {
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "is compressed; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "is an old .xls workbook or an encrypted one; save it as plain .xlsx",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which could run code and is never loaded; save it with numpy.save"
    ),
    (b"PAR1",): "is Parquet; read it with pandas and pass the DataFrame to import_instance",
    (b"Octave-1-",): "is in Octave's own binary format; save it with: save -v7 FILE",
}


def read_array(path: StrPath, name: str | None = None, *, prefer: str | None = None) -> np.ndarray:
    """One array of a .npy, .npz, .mat or HDF5 file, with its stored shape and type.

    Args:
        path: The file.
        name: The variable, spelt as for `--variable`. By default `prefer`, or the only matrix.
        prefer: A variable to take if the file has it.
    """
    with located(path), opened(path, named=True) as variables:
        _, variable, subscripts = choose(variables, name or (prefer if prefer in variables else ""))
        if not variable.read:
            raise InputError("is not a .npy, .npz, .mat or HDF5 file")
        return np.asarray(variable.read(to_index(subscripts, variable.shape)))


@contextmanager
def opened(source: Any, *, named: bool) -> Iterator[Mapping[str, FileVariable]]:
    """The variables of a path, an array or a DataFrame. `named`: the user has chosen a variable."""
    with ExitStack() as stack:
        is_path = isinstance(source, str | os.PathLike)
        try:
            yield _by_content(Path(source), named, stack) if is_path else memory_variables(source)
        except MemoryError:
            raise InputError(_NO_MEMORY) from None


def _by_content(path: Path, named: bool, stack: ExitStack) -> Mapping[str, FileVariable]:
    """Open a file with the reader that its first bytes call for."""
    head = b""
    is_mat = path.suffix.lower() == ".mat"
    # A pipe can be read only once, so it goes straight to the text reader. A file that cannot be
    # opened goes there too, because the text reader explains that error.
    if os.access(path, os.R_OK) and path.is_file():
        with _explained("file"), path.open("rb") as file:
            head = file.read(_HDF5_IN_MAT + len(_HDF5))
    for marks, problem in _REFUSED.items():
        if head.startswith(marks):
            raise InputError(problem)
    if head.startswith(b"\x93NUMPY"):
        stack.enter_context(_explained(".npy file"))
        return npy_variables(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        stack.enter_context(_explained("xlsx or .npz file"))
        archive = stack.enter_context(ZipFile(path))
        _check_packing(archive)
        if WORKBOOK in (names := archive.namelist()):
            return excel_variables(path, archive, named=named)
        if not any(name.endswith(".npy") for name in names):
            raise InputError(f"is a zip archive of {brief(names)}, but neither xlsx nor .npz")
        return npz_variables(archive)
    if head.startswith((_HDF5, b"MATLAB 7.3 MAT")) or head[_HDF5_IN_MAT:].startswith(_HDF5):
        stack.enter_context(_explained("HDF5 or v7.3 .mat file"))
        from .hdf5 import h5py, hdf5_variables

        file = stack.enter_context(h5py.File(path, "r", locking=False))
        return hdf5_variables(file, reverse=is_mat or head.startswith(b"MATLAB"))
    if head.startswith(b"MATLAB 5.0 MAT") or (is_mat and b"\0\0" in head[:20]):
        stack.enter_context(_explained(".mat file"))
        return matlab_variables(path)
    return text_variables(path)


def _check_packing(archive: ZipFile) -> None:
    """Refuse an intact archive whose arrays or sheets cannot be unpacked by this Python."""
    for member in archive.infolist():
        if not (member.filename.endswith(".npy") or member.filename == WORKBOOK):
            continue
        if member.flag_bits & _ENCRYPTED:
            raise InputError("is protected by a password; save it again without one")
        try:
            archive.open(member).close()
        except RuntimeError:
            raise InputError(
                f"{member.filename} is compressed with zip method {member.compress_type}, which "
                "this Python cannot unpack; pack it again with the usual method, Deflate"
            ) from None


@contextmanager
def _explained(kind: str) -> Iterator[None]:
    """Turn a library's exception into an InputError that names the cause.

    The libraries raise exceptions of many types on a file that is cut short or corrupt. The message
    calls the file unreadable only if no other cause is recognised.
    """
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"its format needs a library that cannot be loaded: {error}") from None
    except Exception as error:
        number = error.errno if isinstance(error, OSError) else None
        is_memory = isinstance(error, MemoryError) or number == errno.ENOMEM
        if is_memory or "memory allocation failed" in str(error):
            problem = _NO_MEMORY
        elif number and number not in _BAD_OFFSET:
            problem = f"cannot be read: {os.strerror(number).lower()}"
        elif "already open for" in str(error):  # HDF5 has no error number for this
            problem = "is open for writing in another program, or that program never closed it"
        else:
            problem = f"is not a readable {kind}: {str(error) or type(error).__name__}"
        raise InputError(problem) from None
