"""The plug-in API and the building blocks. Each method is a module or folder beside this file."""

from .api import Answer, Context, Range, Skip, formulation
from .blocks.bisection import bisect
from .blocks.candidates import best_feasible
from .blocks.dinkelbach import dinkelbach
from .blocks.randomization import randomize
from .blocks.refutation import refutes
from .blocks.surplus import surplus

__all__ = [
    "Answer",
    "Context",
    "Range",
    "Skip",
    "best_feasible",
    "bisect",
    "dinkelbach",
    "formulation",
    "randomize",
    "refutes",
    "surplus",
]
