"""Refusals that name a way out, and only one that has been tried on the same source."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from ..inputs.errors import InputError
from .reading import Reading

Changes = dict[str, Any]  # new values for fields of a Reading
Remedy = tuple[str, Changes]  # a clause in which FLAGS stands for the changes, and those
_MOST_STEPS = 3  # doubts that one piece of advice settles in a row
_MOST_SHOWN = 6
_OF_A_LAYOUT = ("variable", "draw_axis", "transpose")
_MOST_LAYOUTS = 30  # each costs one reading of the array


class Doubt(InputError):
    """A refusal that another Reading might lift."""

    def __init__(self, problem: str, *remedies: Remedy) -> None:
        super().__init__(problem)
        self.remedies = remedies


class LayoutDoubt(Doubt):
    """Its remedies are layouts of an array. The values cannot rank those, so all are listed."""

    def __init__(self, problem: str, *remedies: Remedy) -> None:
        super().__init__(problem, *remedies[:_MOST_LAYOUTS])


class Incomplete(InputError):
    """The layout is understood, and only the user can say the rest."""

    size = "a matrix"


class Outcome(Protocol):
    """What advice tells about a successful reading."""

    @property
    def size(self) -> str:
        """Such as `2 users × 4 RBs`."""
        ...

    @property
    def plausible(self) -> bool:
        """Whether a real uplink could have these gains."""
        ...


Read = TypeVar("Read", bound=Outcome)


def advised(attempt: Callable[[Reading], Read], reading: Reading) -> Read:
    """The result of `attempt`, or an InputError with those remedies under which it succeeds."""
    try:
        return attempt(reading)
    except Doubt as doubt:
        problem, remedies, are_layouts = str(doubt), doubt.remedies, isinstance(doubt, LayoutDoubt)
    obstacles: list[str] = []

    def cures(done: Changes, changes: Changes, steps: int) -> Iterator[tuple[Changes, str, bool]]:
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
                    continue  # it would no longer be the layout that its clause describes
                # A further remedy is named without its own clause, so its effect is said here.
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
    """Changes as they are typed. A field's return to its default is `without` its flag."""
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
    """Refuse those of these fields that were given, since they mean nothing for `what`."""
    given = {
        key: value for key in keys if (value := getattr(reading, key)) != getattr(Reading, key)
    }
    if given:
        defaults = {key: getattr(Reading, key) for key in given}
        raise Doubt(f"{flags(given)} does not apply to {what}", ("import it FLAGS", defaults))
