"""Hashes of plain data that are the same in every process. Stored run keys depend on them."""

import hashlib
import json

_as_json = json.JSONEncoder(sort_keys=True).encode


def digest(*parts: object) -> str:
    """32 hex digits for any JSON-like values."""
    return hashlib.sha256(_as_json(parts).encode()).hexdigest()[:32]
