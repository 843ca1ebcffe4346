"""The colour, marker and dash of each curve.

A formulation's colour and marker follow from its name alone, so they are the same in every figure
of every report. Where two curves of one figure share a marker, the marker's filling and the dash
pattern distinguish them, even when printed in grey.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ..analysis.outcomes import untagged
from .chart import OPTIMUM

Look = dict[str, Any]  # keywords of a Matplotlib line

# Okabe and Ito's colours without the yellow, which vanishes on white, and some of Paul Tol's.
_BLACK, _BLUE, _RED, _GREEN, _PINK = "#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7"
_ORANGE, _SKY, _WINE, _OLIVE = "#E69F00", "#56B4E9", "#882255", "#999933"
_INDIGO, _TEAL, _PURPLE, _BROWN = "#332288", "#44AA99", "#AA4499", "#8C510A"
_NUMBERED_COLOURS = (_BLACK, _BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY)
_STAR_OF_3, _STAR_OF_4, _STAR_OF_6 = ((points, 1, 0) for points in (3, 4, 6))
# Marker sizes in points. The exact methods have different sizes, so that all stay visible where
# their curves coincide.
_MARKER_SIZES: dict[Any, float] = {
    **{"o": 5.0, "s": 3.0, "D": 2.0, "^": 3.6, "v": 3.6, "p": 4.0, "h": 4.2, "<": 4.0, ">": 4.0},
    **{"P": 4.2, "X": 4.2, "d": 4.0, "*": 5.4, _STAR_OF_3: 5.4, _STAR_OF_4: 5.2, _STAR_OF_6: 5.0},
}
_NUMBERED_MARKERS = "os^Dv<>PXp*"
_FILLINGS = ("full", "left", "right", "bottom", "top")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2.5)))
_BUILT_IN = {  # each built-in's colour, marker and index into `_DASHES`
    "leximin": (_BLACK, "o", 0),
    "branch-price": (_SKY, "s", 1),
    "milp": (_WINE, "D", 2),
    "exhaustive": (_BLACK, "h", 0),
    "sdr": (_BLUE, "^", 1),
    "sdp-picos": (_RED, ">", 2),
    "sdr-lp": (_PINK, "<", 3),
    "sdr-repair": (_OLIVE, "d", 4),
    "sdr-mean": (_TEAL, "X", 2),
    "sdr-argmax": (_INDIGO, "P", 3),
    "greedy": (_ORANGE, "v", 3),
    "dual": (_TEAL, "h", 2),
    "local-search": (_GREEN, "p", 4),
    "round-robin": (_PINK, _STAR_OF_3, 2),
    "max-sum-rate": (_OLIVE, _STAR_OF_6, 1),
    "max-global-ee": (_GREEN, _STAR_OF_4, 3),
}
# The (colour, marker) pairs for all other formulations. They exclude the pairs of the built-ins,
# and the markers of the most common built-ins.
_FREE = [
    (colour, marker)
    for marker in ("P", "X", "*", "d", "<", ">", "h", _STAR_OF_4, _STAR_OF_6)
    for colour in (_RED, _PINK, _OLIVE, _WINE, _INDIGO, _BROWN, _PURPLE)
    if all((colour, marker) != look[:2] for look in _BUILT_IN.values())
    and (colour, marker) != (_WINE, "d")  # too similar to the marker of `milp`
]
# The optimum's line is wide and pale, so that it shows behind the methods that reach it.
_OPTIMUM: Look = {"color": "0.68", "marker": "_", "markersize": 7, "linestyle": "-", "zorder": 1.5}
_OPTIMUM |= {"linewidth": 2.8, "markeredgewidth": 2.0, "solid_capstyle": "round"}


def looks_of(curves: Iterable[str], numbered: Mapping[str, tuple[int, int]]) -> dict[str, Look]:
    """The look of each curve of one figure, in their order.

    Args:
        curves: The curves' names.
        numbered: The indices of a marker and of a dash pattern, for curves whose look is not
            derived from their name.
    """
    looks = dict.fromkeys(curves, _OPTIMUM)
    sharing: Counter[Any] = Counter()
    dashes: dict[Any, int] = {}
    for name in sorted(looks.keys() - {OPTIMUM}, key=lambda name: (name not in _BUILT_IN, name)):
        if name in numbered:
            number, dash = numbered[name]
            marker = _NUMBERED_MARKERS[number % len(_NUMBERED_MARKERS)]
            looks[name] = _look(_NUMBERED_COLOURS[number % len(_NUMBERED_COLOURS)], marker, dash)
            continue
        colour, marker, dash = _by_name(name)
        earlier = sharing[marker]
        dash = dashes.setdefault(marker, dash) + earlier + earlier // len(_FILLINGS)
        looks[name] = _look(colour, marker, dash, _FILLINGS[earlier % len(_FILLINGS)])
        sharing[marker] += 1
    return looks


def _by_name(name: str) -> tuple[str, Any, int]:
    name = untagged(name)
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    rest, place = divmod(zlib.crc32(name.encode(errors="replace")), len(_FREE))
    return (*_FREE[place], rest)


def _darker(colour: str) -> str:
    return "#" + bytes(2 * part // 3 for part in bytes.fromhex(colour[1:])).hex()


def _look(colour: str, marker: Any, dash: int, filling: str = "full") -> Look:
    size = _MARKER_SIZES[marker]
    return {
        "color": colour,
        "marker": marker,
        "markersize": size,
        "markeredgecolor": _darker(colour),  # so that a pale marker keeps its shape in grey
        "fillstyle": filling,
        "markerfacecoloralt": "white",
        "linestyle": _DASHES[dash % len(_DASHES)],
        "zorder": 3 - size / 10,  # small markers on top of large ones
    }
