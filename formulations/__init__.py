"""The plug-in API and the building blocks. Each method is a module or folder beside this file."""

from .api import Answer, Context, Range, Skip, formulation
from .blocks.dinkelbach.loop import dinkelbach
from .blocks.powers.assigned import water_fill
from .blocks.relaxation.bisection import bisect
from .blocks.relaxation.candidates import best_feasible
from .blocks.relaxation.randomization import randomize
from .blocks.relaxation.refutation import refutes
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
    "water_fill",
]
