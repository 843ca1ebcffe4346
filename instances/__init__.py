"""The problem: instances, allocations, the checker, files and channel models."""

from .allocation import Grant
from .certificate import verify_certificate
from .checker import Score, score
from .dataset import Dataset, load_dataset
from .files import load_instance, save_instance
from .importers import import_instance, import_stack
from .inputs.errors import InputError
from .instance import Instance
from .scenarios.channels import Drop
from .scenarios.scenario import Scenario

__all__ = [
    "Dataset",
    "Drop",
    "Grant",
    "InputError",
    "Instance",
    "Scenario",
    "Score",
    "import_instance",
    "import_stack",
    "load_dataset",
    "load_instance",
    "save_instance",
    "score",
    "verify_certificate",
]
