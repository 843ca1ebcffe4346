"""Progress on standard error: a bar on a terminal, and a line now and then in a log file."""

import contextlib
import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator

from ..formulations.blocks.guest.host import first_use_undone

_LINE_SECONDS = 10.0
_announced: set[str] = set()


def announce(text: str) -> None:
    """Log a warning for the user, unless this process has already logged the same text."""
    if text not in _announced:
        _announced.add(text)
        logging.getLogger("fairjoule").warning("%s", text)


@contextlib.contextmanager
def progress_bar(title: str, done: int, total: int, shown: bool) -> Iterator[Callable[[], object]]:
    """Show the progress of `total` runs. Yields a function to call each time a run ends."""
    if not shown or done == total:
        yield lambda: None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        from tqdm import TqdmWarning, tqdm

        # In a notebook, this import warns of missing widgets, which we do not use.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TqdmWarning)
            from tqdm.contrib.logging import logging_redirect_tqdm

        with first_use_undone():
            bar = tqdm(
                desc=title, initial=done, total=total, unit="run", dynamic_ncols=True, smoothing=0
            )
        with bar, logging_redirect_tqdm([logging.getLogger()]):
            yield bar.update
    else:
        start = last = time.monotonic()

        def advance() -> None:
            nonlocal done, last
            done += 1
            if done == total or time.monotonic() - last >= _LINE_SECONDS:
                last = time.monotonic()
                print(f"{title}: {done:,} of {total:,} runs, {last - start:.0f} s", file=sys.stderr)

        print(f"{title}: {done:,} of {total:,} runs", file=sys.stderr)
        yield advance
