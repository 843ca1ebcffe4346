"""How every figure looks: one IEEE column wide, in fonts that publishers accept."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from ..formats import one_line

COLUMN_INCHES = 3.5
FORMATS = ("pdf", "svg", "png")
_SCREEN_DPI = 170
_FONTS = ["STIXGeneral", "DejaVu Sans"]  # both ship with Matplotlib
_LONGEST_LABEL = 64  # what fits across a column
_SETTINGS: dict[Any, Any] = {
    "font.family": _FONTS,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "axes.titley": 1.0,  # finding a place for each title is slow
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.labelsize": 8,
    "figure.titlesize": 8,
    "figure.constrained_layout.w_pad": 0.025,
    "figure.constrained_layout.h_pad": 0.025,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "legend.fontsize": 7.5,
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
    "text.usetex": False,
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "svg.hashsalt": "fairjoule",  # the same figure gives the same file
    "savefig.dpi": 300,
    "savefig.bbox": "standard",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _ColumnFigure(Figure):
    """A figure that keeps its settings wherever it is saved or shown, without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(_SETTINGS):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=_SCREEN_DPI)
        return file.getvalue()


@contextmanager
def column_figure(height_inches: float) -> Iterator[Figure]:
    """A figure to draw and export inside this block. The caller's own settings are untouched."""
    with mpl.rc_context(_SETTINGS):
        yield _ColumnFigure(figsize=(COLUMN_INCHES, height_inches), layout="constrained")


def exported(figure: Figure, suffix: str) -> bytes:
    """The figure as one of `FORMATS`."""
    file = io.BytesIO()
    figure.savefig(file, format=suffix, metadata=_UNDATED.get(suffix))
    with mpl.rc_context(_SETTINGS):
        figure.set_layout_engine(None)  # the layout is slow, and serves the other formats too
    return file.getvalue()


def label(name: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's text for a figure. A character that the fonts lack is shown by its code point."""
    text = "".join(c if ord(c) in _glyphs() else f"[U+{ord(c):04X}]" for c in one_line(name))
    half = longest // 2
    text = text if len(text) <= longest else f"{text[:half]}…{text[1 - half :]}"
    return f" {text}" if text.startswith("_") else text  # a legend hides what starts with _


@cache
def _glyphs() -> frozenset[int]:
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in _FONTS)
    return frozenset(code for font in fonts for code in font.get_charmap())
