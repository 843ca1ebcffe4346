"""`fairjoule export`: the model, for other tools."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("file", type=Path, metavar="FILE", help="an instance file")
    parser.add_argument(
        "--to",
        required=True,
        choices=("lp", "mps", "sdpa", "mat"),
        help="the MILP as lp or mps, the paper's SDP as sdpa, or the instance as mat",
    )
    parser.add_argument(
        "--target",
        type=float,
        metavar="EE",
        help="what every user must reach, in bit/J (default: the value that greedy finds)",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write")


def run(args: argparse.Namespace) -> int:
    """Write the file, and print its path and its target."""
    from ...formulations.export import export_file

    target = export_file(args.file, args.to, args.out, args.target)
    print(args.out if target is None else f"{args.out} at a target of {target:.10g} bit/J")
    return 0
