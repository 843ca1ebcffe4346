"""Chooses the command, and turns errors into one message and an exit status."""

import argparse
import gc
import glob
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from .commands import module_of

COMMANDS = {
    "run": "run a benchmark: a suite, instance files or a folder of them",
    "solve": "solve one instance with one formulation",
    "reproduce": "reproduce the paper's four figures and audit its claims",
    "report": "write tables, figures and HTML for one or more result folders",
    "table": "print the results by scenario, or write a LaTeX table for a paper",
    "compare": "show what changed between two result folders",
    "verify": "check a result folder, or one answer, without any solver",
    "label": "write instances with their optimal allocations as plain arrays",
    "score": "check a stack of allocations made elsewhere, and add them to a result folder",
    "generate": "write random instance files",
    "import": "turn a channel matrix into an instance file",
    "export": "write the model for other tools",
    "list": "show the formulations and suites",
    "new": "write the skeleton of a formulation",
    "check": "run the conformance test on a formulation",
}
_INTERRUPTED = 130  # the shell's convention: 128 + SIGINT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Args:
        argv: The words after `fairjoule`; by default those of this process.

    Returns:
        The exit status: 0 if done, 1 if a check or a run failed, 2 for bad input, 130 after Ctrl-C.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(words).parse_args(words or ["--help"])
        return _run(args)
    except KeyboardInterrupt as interrupt:
        print(f"fairjoule: interrupted. {interrupt}".rstrip(), file=sys.stderr)
        return _INTERRUPTED


def console() -> NoReturn:
    """The installed script: `main`, with SIGTERM ending it as cleanly as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # At the default threshold, garbage collection takes a tenth of a command's time on a large
    # result folder.
    gc.set_threshold(20_000)
    words = sys.argv[1:]
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
        words = [name for word in words for name in _matches(word)]
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # pyright: ignore[reportAttributeAccessIssue]
    status = main(words)
    gc.freeze()  # skips the garbage collections at exit, which would take half a second
    sys.exit(status)


def _matches(word: str) -> list[str]:
    """The files that a word such as `*.json` stands for.

    Windows shells do not expand such words.
    """
    if "*" not in word and "?" not in word:
        return [word]
    return sorted(glob.glob(word.replace("[", "[[]"))) or [word]  # noqa: PTH207 - may be absolute


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fairjoule", description="A benchmark for max-min energy efficiency in uplink OFDMA."
    )
    if "--version" in words:
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=version("fairjoule"))
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # Flags cannot be abbreviated: a flag added in a later version could make an abbreviation in
        # a user's script ambiguous.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = module_of(name)
            module.add_arguments(command)
            command.set_defaults(command=module.run)
    return parser


def _run(args: argparse.Namespace) -> int:
    from ..instances import InputError

    logging.basicConfig(format="fairjoule: %(message)s")
    try:
        status = args.command(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"fairjoule: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as in `fairjoule list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"fairjoule: {place}{error.strerror or error}", file=sys.stderr)
        return 1
