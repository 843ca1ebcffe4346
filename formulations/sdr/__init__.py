"""The paper's method, in `paper.py`, and our variants of it, each under a name of its own."""

from .paper import sdr
from .repair import sdr_repair
from .variants import sdr_argmax, sdr_lp, sdr_mean

__all__ = ["sdr", "sdr_argmax", "sdr_lp", "sdr_mean", "sdr_repair"]
