"""The paper's method, in `paper.py`, and our variants of it, each under a name of its own."""

from .lp import sdr_lp
from .paper import sdr
from .readings import sdr_argmax, sdr_mean
from .repair import sdr_repair

__all__ = ["sdr", "sdr_argmax", "sdr_lp", "sdr_mean", "sdr_repair"]
