"""Checks a proof that the optimum is at most some target, with no solver."""

from .verdict import Verdict, verify_certificate

__all__ = ["Verdict", "verify_certificate"]
