"""The largest inputs that are accepted, checked before memory is spent on them."""

from .errors import InputError

MAX_USERS = 20_000
MAX_RBS = 100_000
MAX_LEVELS = 1_024
MAX_GAINS = 20_000_000  # M·J: 160 MB of gains
MAX_MJL = 500_000_000  # 4 GB of rates
MAX_TABLE = 8_000_000  # M·J·L with a rate table, which keeps its file within MAX_FILE_BYTES
MAX_FILE_BYTES = 512 * 2**20
MAX_NESTING = 32  # the deepest nesting of an instance's `meta`


def check_size(users: int, rbs: int, levels: int, *, has_table: bool = False) -> None:
    """Refuse a size beyond the limits."""
    table_rates = users * rbs * levels if has_table else 0
    for what, count, limit in (
        ("users", users, MAX_USERS),
        ("RBs", rbs, MAX_RBS),
        ("levels", levels, MAX_LEVELS),
        ("gains (users × RBs)", users * rbs, MAX_GAINS),
        ("rates in a table (users × RBs × levels)", table_rates, MAX_TABLE),
        ("choices (users × RBs × levels)", users * rbs * levels, MAX_MJL),
    ):
        if count > limit:
            raise InputError(f"{count:,} {what} are more than the limit of {limit:,}")
