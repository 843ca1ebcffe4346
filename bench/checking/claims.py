from .job import Claim  # SHIM
from .plain import to_plain


def claim_of(answer: object) -> Claim:
    return Claim(**to_plain(answer))
