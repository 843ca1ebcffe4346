"""Statistics, tables, figures and the audit of the paper's claims."""

from .solution import Result, solve
from .writing import write_report

__all__ = ["Result", "solve", "write_report"]
