"""A worker's output, of which only the start and the end are kept."""

_KEPT_BYTES = 8192  # of each


class Log:
    """Takes any amount of output in constant memory."""

    def __init__(self) -> None:
        self._head = self._tail = b""
        self._size = 0

    def add(self, chunk: bytes) -> None:
        """Append output."""
        room = _KEPT_BYTES - len(self._head)
        self._head += chunk[:room]
        self._tail = (self._tail + chunk[room:])[-_KEPT_BYTES:]
        self._size += len(chunk)

    def text(self) -> str:
        """What was kept, with a line that says how much was not."""
        lost = self._size - len(self._head) - len(self._tail)
        gap = f"\n[{lost:,} bytes left out]\n".encode() if lost else b""
        return (self._head + gap + self._tail).decode(errors="replace").replace("\0", "")
