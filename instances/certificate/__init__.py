"""Checks a certificate: a proof that the optimum is at most some target. No solver is used.

docs/certificates.md specifies the format, and docs/mathematics.md derives the argument.

The format and the verdict:
    `verdict.py`   is the entry point. It reads a certificate and chooses a verifier.
    `tree.py`      validates a certificate's JSON, and lists the leaves of its tree.
    `work.py`      limits the work of a verifier.

The verifiers:
    `exact.py`     is the exact verifier for a max-min objective. Read it first.
                   `exact_continuous.py` extends it to continuous power.
    `fast/`        is the fast verifier for a max-min objective, in floating point.
    `sums/`        has an exact and a fast verifier for a sum rate or a global EE.

The verifiers use no code of any solver, and an exact verifier shares no arithmetic with a fast one.
So a mistake in a solver or in one verifier is not copied into the others.
"""

from .verdict import Verdict, verify_certificate

__all__ = ["Verdict", "verify_certificate"]
