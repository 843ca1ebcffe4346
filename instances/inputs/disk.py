"""Reading users' text files, and writing files so that none is ever left half written."""

import codecs
import errno
import os
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError
from .limits import MAX_FILE_BYTES

StrPath = str | os.PathLike[str]

# Byte order marks. The little-endian mark of UTF-32 starts with that of UTF-16, so it is tried
# first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Detects the Japanese code page 932. The second byte of one of its characters can be a backslash,
# which then appears without a valid JSON escape after it.
_DOUBLE_BYTE = re.compile(rb'[\x81-\x9f\xe0-\xfc]\\[^"\\/bfnrtu]')
# The stem of a file name is cut to this length. Systems allow 255 bytes for the name with its
# suffixes.
_MAX_STEM_BYTES = 150
# Windows takes these file names for devices, in any folder and with any suffix.
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=\.|$)", re.IGNORECASE)
# Windows cannot replace a file that is open, and then gives these error codes. A virus scanner or
# an indexer soon closes the file, so the replacement is tried again after each of the pauses below.
_IN_USE = (5, 32)
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 1.0)


def read_bytes(path: StrPath, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content. If it cannot be read, the InputError gives the reason but not the path."""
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
    """Write a file completely or not at all. A missing folder is created."""
    with drafted(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def drafted(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path to write. It replaces `path` only if the block raises no exception."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        yield draft
        _replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    for pause in (0, *_RETRY_SECONDS):
        time.sleep(pause)
        try:
            draft.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE or target.is_dir():
                raise
    raise PermissionError(errno.EACCES, "Is read-only, or open in another program")


def file_stem(name: str) -> str:
    """Turn a user's text into a file stem that is valid on any system and names no other folder."""
    stem = name_part(name).rstrip(".")
    return f"{device[0]}_{stem[device.end() :]}" if (device := _DEVICE.match(stem)) else stem


def name_part(name: str) -> str:
    """A user's text, reduced to the characters that are safe anywhere in a file name."""
    safe = re.sub(r"[^\w.=+-]+", "_", name).strip("._-") or "unnamed"
    return safe.encode()[:_MAX_STEM_BYTES].decode(errors="ignore")
