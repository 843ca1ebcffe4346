"""The problem: instances, allocations, the checker, files and channel models."""

from .allocation import Grant
from .checker import Score, score
from .errors import InputError
from .files import load_instance, save_instance
from .instance import Instance
from .scenario import Scenario

__all__ = [
    "Grant",
    "InputError",
    "Instance",
    "Scenario",
    "Score",
    "load_instance",
    "save_instance",
    "score",
]
