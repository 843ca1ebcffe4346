"""fairjoule verify"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("instance", type=Path, metavar="INSTANCE", help="an instance file")
    parser.add_argument("answer", type=Path, metavar="ANSWER", help="what `solve --json` printed")


def run(args: argparse.Namespace) -> int:
    """Print the findings. Exit 1 unless all that the answer says stands."""
    from ...bench.checking.verification import verify
    from ...instances import load_instance

    verification = verify(load_instance(args.instance), args.answer)
    print("\n".join(verification.lines))
    return int(not verification.passed)
