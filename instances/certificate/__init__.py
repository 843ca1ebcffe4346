"""Checks a proof that the optimum is at most some target, with no solver.

`verdict` reads it with `tree`, and hands it to one of two verifiers: `exact`, which is one file, or
`fast`, to which the other files belong. `continuous/` has what each needs for continuous power.
All of that is for a max-min objective. `sums/` has both verifiers for a sum.
"""

from .verdict import Verdict, verify_certificate

__all__ = ["Verdict", "verify_certificate"]
