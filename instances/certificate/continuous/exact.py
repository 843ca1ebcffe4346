"""The path by which `sums/` imports the exact logarithms."""

from ..exact.common import DIGITS, LN_2, is_as_good, ln_above, net_above  # noqa: F401
