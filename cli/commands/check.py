"""`fairjoule check`: the conformance battery."""

import argparse
from pathlib import Path

from ..flags import FORMULATION_HELP


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument(
        "-f", "--formulation", action="append", required=True, metavar="NAME", help=FORMULATION_HELP
    )
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="seconds on each small instance (default: 5)"
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where to save a failing instance"
    )


def run(args: argparse.Namespace) -> int:
    """Print each formulation's findings. Exit 1 if one fails."""
    from ...bench.conformance.battery import examine

    passed = True
    for request in args.formulation:
        for examination in examine(request, args.out, args.time_limit, progress=True):
            print(examination, flush=True)
            passed &= examination.passed
    return int(not passed)
