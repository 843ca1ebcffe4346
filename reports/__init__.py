"""Statistics, tables, figures and the audit of the paper's claims."""

from .writing import write_report

__all__ = ["write_report"]
