"""The exact verifier for a max-min objective, in plain Python with integers and fractions.

It is written to be read and trusted, and not to be fast. Read its files in this order:

    `inequality.py`  walks the certificate's tree, and checks Σ cₘ > Σ πⱼ at each leaf.
    `levels.py`      finds cₘ, the price of a user's cheapest bundle, with power levels.
    `continuous.py`  finds cₘ with continuous power.
    `common.py`      has small tools for these searches, which the exact verifier for sums uses too.

Wherever a number is rounded, it is rounded so that more sets count as bundles. That can only lower
cₘ, so rounding never helps a certificate.

From the rest of fairjoule, these files import only the instance and the counter of work.
"""

from .common import ONE, RIVALS, most_bought, staircases_of  # noqa: F401
