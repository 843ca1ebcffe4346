"""The one exception that stands for bad input, and helpers for wording its message."""

import difflib
import os
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something the user supplied is wrong; the message names the place and the cause."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a key, a line) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, word: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name: it suggests the nearest known name, or else lists all."""
    names = list(known)
    nearest = difflib.get_close_matches(str(word).lower(), names, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"unknown {kind} {brief(word)}; did you mean {nearest[0]!r}?")
    return InputError(f"unknown {kind} {brief(word)}; known: {', '.join(names) or 'none'}")


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 60
    return shortener.repr(value)


def command_line(words: Iterable[str]) -> str:
    """A command to show in a message, quoted for this system's shell."""
    import shlex
    import subprocess

    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
