"""Hashes of plain data that are the same in every process. Stored run keys depend on them."""

import hashlib
import json


def digest(*parts: object) -> str:
    """32 hex digits for any JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
