"""The problem: instances, allocations, the checker, files and channel models."""

from .allocation import Grant
from .certificate import verify_certificate
from .channels import Drop
from .checker import Score, score
from .errors import InputError
from .files import load_instance, save_instance
from .importers import import_instance, import_stack
from .instance import Instance
from .scenario import Scenario

__all__ = [
    "Drop",
    "Grant",
    "InputError",
    "Instance",
    "Scenario",
    "Score",
    "import_instance",
    "import_stack",
    "load_instance",
    "save_instance",
    "score",
    "verify_certificate",
]
