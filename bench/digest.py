"""Hashes of plain data that are the same in every process. Stored run keys depend on them."""

import hashlib
import json

_as_json = json.JSONEncoder(sort_keys=True).encode


def digest(*parts: object) -> str:
    """A hash of any values that JSON can hold, as 32 hexadecimal digits."""
    return hashlib.sha256(_as_json(parts).encode()).hexdigest()[:32]
