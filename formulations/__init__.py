"""The plug-in API and the building blocks. Each method is a module or folder beside this file."""

from .api import Answer, Context, Skip, formulation
from .blocks.surplus import surplus

__all__ = ["Answer", "Context", "Skip", "formulation", "surplus"]
