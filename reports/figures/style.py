"""How every figure looks: one IEEE column wide, in fonts that publishers accept.

A figure must not depend on the user's set-up of Matplotlib, and must not change it. Matplotlib
keeps that set-up in global variables, which it reads both when it builds a figure and when it draws
one. So both happen inside `_own_set_up`. Other modules import Matplotlib only after this module.
"""

import io
import os
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, cast

from ..formats import one_line


@contextmanager
def _without_variable(name: str) -> Iterator[None]:
    """Hide an environment variable inside this block."""
    value = os.environ.pop(name, None)
    try:
        yield
    finally:
        if value is not None:
            os.environ[name] = value


def _import_matplotlib() -> None:
    """Import Matplotlib even if MPLBACKEND names a backend that is missing. We need no backend."""
    if "matplotlib" in sys.modules:
        return
    with _without_variable("MPLBACKEND"):
        import matplotlib
    if backend := os.environ.get("MPLBACKEND"):
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend  # for the user's own figures


_import_matplotlib()

# ruff: noqa: E402
import matplotlib as mpl
from matplotlib import colors, font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

COLUMN_INCHES = 3.5
FORMATS = ("pdf", "svg", "png")
_FONTS = ["STIXGeneral", "DejaVu Sans"]  # both ship with Matplotlib
_FONT_FILES = (
    *(f"STIXGeneral{face}.ttf" for face in ("", "Italic")),
    *(f"DejaVuSans{face}.ttf" for face in ("", "-Oblique")),
)
_LONGEST_LABEL = 64  # the most characters that fit across a figure
# These settings do not affect a figure's look, so they keep the user's values.
_NOT_OF_LOOKS = ("backend", "backend_fallback", "interactive")
_CHANGES_TO_DEFAULTS: dict[Any, Any] = {
    "font.family": _FONTS,
    # No text uses this family. But the setting is part of the key under which Matplotlib caches its
    # font look-ups, so our look-ups never share a cache entry with the user's.
    "font.fantasy": ["fairjoule"],
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "axes.titley": 1.0,  # finding a place for each title is slow
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "figure.dpi": 170,  # on a screen
    "figure.labelsize": 8,
    "figure.titlesize": 8,
    "figure.constrained_layout.w_pad": 0.025,
    "figure.constrained_layout.h_pad": 0.025,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "legend.borderpad": 0.1,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.2,
    "lines.linewidth": 0.9,
    "lines.markeredgewidth": 0.6,
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
    **{f"{axis}tick.major.{key}": 2 for axis in "xy" for key in ("size", "pad")},
    **{f"{axis}tick.major.width": 0.5 for axis in "xy"},
    "text.parse_math": False,  # a user's $x$ is text
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "svg.hashsalt": "fairjoule",  # the same figure gives the same file
    "savefig.dpi": 300,
}
_SETTINGS = {
    key: value
    for settings in (mpl.rcParamsDefault, mpl.RcParams(_CHANGES_TO_DEFAULTS))
    for key, value in dict.items(settings)
    if key not in _NOT_OF_LOOKS
}
# The named colours in our figures and in Matplotlib's defaults. They are reset while we draw, since
# a library such as seaborn may redefine "k".
_COLOURS = {"k": (0, 0, 0), "w": (1, 1, 1), "black": "#000000", "white": "#FFFFFF"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_OF_PDF_FONTS = ("pdf.fonttype", "pdf.use14corefonts")
_LAYOUT_DECIMALS = 9
# Only one thread at a time may replace Matplotlib's global settings. A second thread would take our
# settings for the user's, and would restore the wrong ones at its end.
_LOCK = threading.RLock()


_is_set_up = False  # whether the thread that holds the lock is inside `_own_set_up`


@contextmanager
def _own_set_up(*, keeping: Collection[str] = ()) -> Iterator[None]:
    """Our settings, colours and fonts in place of the user's, for one thread at a time.

    Args:
        keeping: The settings that keep the user's values. A nested call changes nothing, so it
            ignores this argument.
    """
    global _is_set_up
    with _LOCK:
        if _is_set_up:
            yield
            return
        settings = {key: value for key, value in _SETTINGS.items() if key not in keeping}
        with (
            _with_settings(settings),
            _with_own_colours(),
            _with_own_fonts(),
        ):
            _is_set_up = True
            try:
                yield
            finally:
                _is_set_up = False


@contextmanager
def _with_settings(settings: Mapping[str, Any]) -> Iterator[None]:
    """Apply these Matplotlib settings inside the block, and restore them afterwards.

    `rc_context` is not used: it warns of deprecated settings, and also resets all other settings.
    """
    rc: Any = mpl.rcParams  # Matplotlib promises to keep its `_get` and `_set`
    before = {key: rc._get(key) for key in settings}
    try:
        for key, value in settings.items():
            rc._set(key, value)
        yield
    finally:
        for key, value in before.items():
            rc._set(key, value)


@contextmanager
def _with_own_colours() -> Iterator[None]:
    named = colors.get_named_colors_mapping()
    before = {name: named[name] for name in _COLOURS}
    try:
        for name, colour in _COLOURS.items():
            named[name] = colour  # `update` would not clear Matplotlib's cache of colours
        yield
    finally:
        for name, colour in before.items():
            named[name] = colour


@contextmanager
def _with_own_fonts() -> Iterator[None]:
    """Put our fonts first. Of several fonts with the same name, Matplotlib takes the first."""
    known, ours = font_manager.fontManager.ttflist, _font_entries()
    known[:0] = ours
    try:
        yield
    finally:
        del known[: len(ours)]


@cache
def _font_entries() -> list[font_manager.FontEntry]:
    folder = Path(mpl.get_data_path(), "fonts", "ttf")
    entries = (font_manager.ttfFontProperty(FT2Font(str(folder / name))) for name in _FONT_FILES)
    # Matplotlib ranks the weight "normal" as a closer match than the equivalent number 400.
    return [replace(entry, weight="normal") for entry in entries]


class _RepeatableLayout(ConstrainedLayoutEngine):
    """A layout with rounded positions, so that the same figure always gives the same SVG.

    The last bits of a constrained layout can vary, and the ids in an SVG are hashes of the
    positions.
    """

    def execute(self, fig: Figure) -> None:
        super().execute(fig)
        for axes in fig.axes:
            in_layout = axes.get_in_layout()
            corners = axes.get_position(original=True).get_points().round(_LAYOUT_DECIMALS)
            axes.set_position(Bbox(corners))
            axes.set_in_layout(in_layout)  # `set_position` has switched this off


class _ColumnCanvas(FigureCanvasAgg):
    """The canvas through which `savefig` and notebooks write a figure. It applies our settings."""

    def print_figure(self, filename: Any, *args: Any, **kwargs: Any) -> Any:
        name = os.fspath(filename) if isinstance(filename, str | os.PathLike) else ""
        suffix = (kwargs.get("format") or Path(name).suffix.removeprefix(".")).lower()
        if suffix in _UNDATED:
            kwargs["metadata"] = _UNDATED[suffix] | (kwargs.get("metadata") or {})
        # Matplotlib's PDF writer parses SOURCE_DATE_EPOCH even for an undated file, and may fail on
        # it.
        undated = _without_variable("SOURCE_DATE_EPOCH") if suffix == "pdf" else nullcontext()
        with _own_set_up(), undated:
            return super().print_figure(filename, *args, **kwargs)


class _ColumnFigure(Figure):
    """A figure that keeps its look wherever it is drawn, saved or shown, without pyplot."""

    def draw(self, renderer: Any) -> None:
        with _own_set_up():
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Bbox:
        with _own_set_up():
            return super().get_tightbbox(*args, **kwargs)

    def savefig(self, fname: Any, **kwargs: Any) -> None:
        # A PDF of several pages embeds its fonts only when the user closes it, under the user's
        # settings. So the user's settings for PDF fonts must apply here too.
        keeping = _OF_PDF_FONTS if isinstance(fname, PdfPages) else ()
        with _own_set_up(keeping=keeping):
            super().savefig(cast(Any, fname), **kwargs)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        file = io.BytesIO()
        self.savefig(file, format="png", dpi="figure")
        return file.getvalue()


@contextmanager
def column_figure(height_inches: float) -> Iterator[Figure]:
    """A figure to build inside this block. Afterwards the caller's set-up is as it was."""
    with _own_set_up():
        figure = _ColumnFigure(figsize=(COLUMN_INCHES, height_inches), layout=_RepeatableLayout())
        _ColumnCanvas(figure)
        yield figure


def exported(figure: Figure, suffix: str) -> bytes:
    """The figure as one of `FORMATS`."""
    file = io.BytesIO()
    with _own_set_up():
        figure.savefig(file, format=suffix)
        figure.set_layout_engine(None)  # the layout is slow, so the other formats reuse it
    return file.getvalue()


def label(name: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's text for a figure. A character that the fonts lack is shown by its code point."""
    text = "".join(c if ord(c) in _glyphs() else f"[U+{ord(c):04X}]" for c in one_line(name))
    half = longest // 2
    text = text if len(text) <= longest else f"{text[:half]}…{text[1 - half :]}"
    return f" {text}" if text.startswith("_") else text  # a legend hides what starts with _


@cache
def _glyphs() -> frozenset[int]:
    upright = (FT2Font(entry.fname) for entry in _font_entries() if entry.style == "normal")
    return frozenset(code for font in upright for code in font.get_charmap())
