"""Statistics, tables, figures and the audit of the paper's claims."""

from .solution import Result, solve
from .verifying import Verification, verify
from .writing import write_report
from .writing_tables import write_table

__all__ = ["Result", "Verification", "solve", "verify", "write_report", "write_table"]
