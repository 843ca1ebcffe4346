"""Skips a run that would exceed the memory limit, before that memory is allocated."""

from ..api import Context, Skip


def require_memory(context: Context, needed_bytes: float, what: str, instead: str) -> None:
    """Raise Skip if `needed_bytes` exceeds the limit. Running out of memory can end the process."""
    if needed_bytes > context.memory_limit_bytes:
        raise Skip(
            f"{what} needs about {needed_bytes / 1e9:,.2f} GB, above the memory limit of "
            f"{context.memory_limit_bytes / 1e9:,.2f} GB; raise --memory-limit or use {instead}"
        )
