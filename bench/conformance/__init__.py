"""The battery that every formulation must pass."""

from .battery import check

__all__ = ["check"]
