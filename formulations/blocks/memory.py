"""Declining what would not fit, before any memory is spent on it."""

from ..api import Context, Skip


def require_memory(context: Context, needed_bytes: float, what: str, instead: str) -> None:
    """Skip if an estimate exceeds the limit: a failed allocation can abort the process."""
    if needed_bytes > context.memory_limit_bytes:
        raise Skip(
            f"{what} needs about {needed_bytes / 1e9:,.2f} GB, above the memory limit of "
            f"{context.memory_limit_bytes / 1e9:,.2f} GB; raise --memory-limit or use {instead}"
        )
