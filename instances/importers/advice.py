"""Writes an import's error message. It suggests flags, each of which was tried on the source."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from ..inputs.errors import InputError
from .reading import Reading

Changes = dict[str, Any]  # new values for fields of a Reading
# A remedy is a way to resolve an ambiguous source: a clause for the error message, and the changes
# of options to try. The word FLAGS in the clause is replaced by those changes, written as flags.
Remedy = tuple[str, Changes]
_MOST_STEPS = 3  # one suggestion resolves at most this many ambiguities, one after another
_MOST_SHOWN = 6  # a message shows at most this many suggestions, unless they are orders of axes
_OF_A_LAYOUT = ("variable", "draw_axis", "transpose")  # the fields of a Reading that set the axes
_MOST_LAYOUTS = 30  # at most this many orders of axes are tried, since each try reads the array


class Doubt(InputError):
    """The source is refused as ambiguous, but it might be accepted with other flags."""

    def __init__(self, problem: str, *remedies: Remedy) -> None:
        super().__init__(problem)
        self.remedies = remedies


class LayoutDoubt(Doubt):
    """A doubt about which axis of an array is which. The message lists every choice that works."""

    def __init__(self, problem: str, *remedies: Remedy) -> None:
        super().__init__(problem, *remedies[:_MOST_LAYOUTS])


class Incomplete(InputError):
    """The source's axes are understood, but the user must still give the unit of its values."""

    size = "a matrix"


class ReadResult(Protocol):
    """What a suggestion says about the result of its remedy."""

    @property
    def size(self) -> str:
        """The size of the result, such as `2 users × 4 RBs`."""
        ...

    @property
    def plausible(self) -> bool:
        """Whether a real uplink could have these gains."""
        ...


Read = TypeVar("Read", bound=ReadResult)


def advised(attempt: Callable[[Reading], Read], reading: Reading) -> Read:
    """The result of `attempt`, or an InputError with those remedies under which it succeeds."""
    try:
        return attempt(reading)
    except Doubt as doubt:
        problem = str(doubt)
        remedies = doubt.remedies
        are_layouts = isinstance(doubt, LayoutDoubt)
    obstacles: list[str] = []

    def cures(done: Changes, changes: Changes, steps: int) -> Iterator[tuple[Changes, str, bool]]:
        """Try the options `done` plus `changes`. If a new Doubt arises, try its remedies too.

        For each success, yields all its changes, the result's size and whether its gains are
        plausible.
        """
        if steps == 0 or done.keys() & changes.keys():
            return
        done = done | changes
        try:
            outcome = attempt(replace(reading, **done))
        except Incomplete as incomplete:
            yield done, f"{incomplete.size} once the unit is given", True
        except InputError as error:
            obstacles.append(str(error))
            for _, further in error.remedies if isinstance(error, Doubt) else ():
                if are_layouts and not further.keys().isdisjoint(_OF_A_LAYOUT):
                    continue  # this would change the layout that the first clause describes
                # The message explains only the first remedy, so describe this one's effect here.
                effect = ", with missing values read as no signal" if "missing" in further else ""
                for settled, size, plausible in cures(done, further, steps - 1):
                    yield settled, size + effect, plausible
        else:
            yield done, outcome.size, outcome.plausible

    found = [
        (text, *cure) for text, changes in remedies for cure in cures({}, changes, _MOST_STEPS)
    ]
    if not are_layouts:
        found = ([cure for cure in found if cure[-1]] or found)[:_MOST_SHOWN]
    clauses = [
        f"{text.replace('FLAGS', flags(changes), 1)}, which gives {size}"
        for text, changes, size, _ in found
    ]
    if are_layouts and clauses:
        raise InputError("\n  ".join([f"{problem}. For example, with axes from 0:", *clauses]))
    advice = "; or ".join(clauses)
    if not advice and obstacles and obstacles[0] != problem:
        advice = f"if that were settled, then {obstacles[0]}"
    raise InputError(f"{problem}; {advice}" if advice else problem)


def flags(changes: Changes) -> str:
    """The changes as flags. A field that returns to its default is written `without --flag`."""
    words = []
    for key, value in changes.items():
        flag = f"--{key.replace('_', '-')}"
        if value is getattr(Reading, key):
            words.append(f"without {flag}")
        elif isinstance(value, bool):
            words.append(flag if value else f"--no-{key}")
        else:
            text = f"{value:g}" if isinstance(value, float) else str(value)
            words.append(
                f"{flag} {text}" if re.fullmatch(r"[\w.,+-]+", text) else f'{flag} "{text}"'
            )
    return " ".join(words)


def refuse_flags(reading: Reading, keys: tuple[str, ...], what: str) -> None:
    """Raise a Doubt if the user gave any of the fields `keys`, which do not apply to `what`."""
    given = {
        key: value for key in keys if (value := getattr(reading, key)) != getattr(Reading, key)
    }
    if given:
        defaults = {key: getattr(Reading, key) for key in given}
        raise Doubt(f"{flags(given)} does not apply to {what}", ("import it FLAGS", defaults))
