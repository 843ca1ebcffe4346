"""The conformance test: a battery of instances on which every formulation must behave well."""

from .battery import check

__all__ = ["check"]
