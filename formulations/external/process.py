"""Running a user's command, without a shell, for a limited time."""

import contextlib
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass
from typing import IO

from ...instances import InputError
from ..blocks.platform import system
from ..cancellation import stopped_by

_TAIL_BYTES = 1000  # an error message quotes this much of the end of the command's output
# How long to wait for the rest of the output. A daemon that the command started may keep the pipe
# open for ever.
_DRAIN_SECONDS = 0.1


@dataclass(frozen=True)
class Exit:
    """How a command ended, and the end of its output."""

    program: str
    status: int  # negative for a signal
    timed_out: bool
    tail: str

    def describe(self, but: str = "") -> str:
        """A message for a command that failed."""
        how = f"exited with status {self.status}"
        if self.status < 0:
            how = f"was ended by signal {-self.status} ({signal.strsignal(-self.status)})"
        elif cause := system.crash_name(self.status):
            how = f"died of {cause}"
        output = f"its output ends: {self.tail}" if self.tail else "it printed nothing"
        return f"{self.program} {how}{but}; {output}"


def run_command(words: list[str], seconds: float) -> Exit:
    """Run a command in the current folder, and end its children with it.

    The command's output is passed on to standard error.
    """
    try:
        tree = system.ProcessTree(
            words,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
        )
    except OSError as error:
        raise InputError(
            f"cannot start {words[0]!r}: {str(error.strerror).lower()}. The first word of command "
            "is the program alone, on the PATH or as a path; no shell splits it"
        ) from None
    process = tree.process
    tail = bytearray()
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        tree.kill()

    reader = threading.Thread(target=_pass_on, args=(process.stdout, tail), daemon=True)
    # A timer, because `process.wait(timeout)` would poll.
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    reader.start()
    timer.start()
    try:
        with stopped_by(tree.kill):
            process.wait()
    finally:
        timer.cancel()
        tree.kill()
        process.wait()
        timer.join()
        reader.join(_DRAIN_SECONDS)
    text = tail.decode(errors="replace").strip()
    return Exit(words[0], process.returncode, expired.is_set(), text)


def _pass_on(output: IO[bytes], tail: bytearray) -> None:
    with output:
        while chunk := output.read(2**16):
            tail[:] = (tail + chunk)[-_TAIL_BYTES:]
            # Keep reading even if standard error is closed, or the command would block on its pipe.
            with contextlib.suppress(OSError, ValueError):
                sys.stderr.write(chunk.decode(errors="replace"))
