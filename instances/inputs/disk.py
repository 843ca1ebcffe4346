"""Reading users' text files, and writing files so that none is ever left half written."""

import codecs
import os
import re
import secrets
from pathlib import Path

from .errors import InputError
from .limits import MAX_FILE_BYTES

StrPath = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In East Asian code pages a character can end in the byte of a backslash, which starts no escape.
_DOUBLE_BYTE = re.compile(rb'[\x81-\x9f\xe0-\xfc]\\[^"\\/bfnrtu]')
_MAX_STEM_BYTES = 150  # file systems allow 255; the rest is for suffixes


def read_bytes(path: StrPath, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, or an InputError that says why not. The caller adds the file's name."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else file.read((size or limit) + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {(error.strerror or str(error)).lower()}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"is larger than the limit of {limit / 2**20:g} MiB")
    return data


def decode(data: bytes) -> str:
    """Text as editors save it: UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends.

    Other code pages agree with Windows-1252 on digits and punctuation, so only names can differ.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"is not valid {encoding.upper()} at byte {error.start}") from None
        legacy = "cp932" if _DOUBLE_BYTE.search(data) else "cp1252"
        text = data.removeprefix(codecs.BOM_UTF8).decode(legacy, errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: StrPath, content: str | bytes) -> None:
    """Write a whole file or nothing, making its folder if need be."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        draft.unlink(missing_ok=True)


def file_stem(name: str) -> str:
    """A user's text as part of a file name that stays inside its folder."""
    safe = re.sub(r"[^\w.=+-]+", "_", name).strip("._-") or "unnamed"
    return safe.encode()[:_MAX_STEM_BYTES].decode(errors="ignore")
