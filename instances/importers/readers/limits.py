"""The largest files that are imported, checked before they are unpacked or parsed."""

from ...inputs.errors import InputError
from ...inputs.limits import MAX_FILE_BYTES, MAX_GAINS

MAX_CELLS = MAX_GAINS + MAX_GAINS // 4  # the most cells of a table, with its headers and labels
MAX_LINE_CHARACTERS = 10_000_000  # 100 characters for each RB of the widest instance
ARRAY_HEADER_BYTES = 1024  # the bytes allowed for an array's name and shape, beyond its values


def check_cells(count: int) -> None:
    """Refuse a table whose rectangle has too many cells."""
    if count > MAX_CELLS:
        raise InputError(f"spans more than the limit of {MAX_CELLS:,} cells")


def check_values(count: int) -> None:
    """Refuse to read too many values at once."""
    if count > MAX_GAINS:
        raise InputError(f"{count:,} values are more than the limit of {MAX_GAINS:,}; take a slice")


def check_unpacked(size: int) -> None:
    """Refuse compressed data that would take too many bytes."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"unpacks to {size / 2**20:,.0f} MiB, "
            f"more than the limit of {MAX_FILE_BYTES / 2**20:g} MiB"
        )
