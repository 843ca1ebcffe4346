"""`fairjoule new`: a plug-in file to start from."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("name", metavar="NAME", help="the formulation's name, like my-method")


def run(args: argparse.Namespace) -> int:
    """Write the file, and say what to do next."""
    from ...bench.plugins.skeleton import write_skeleton

    path = write_skeleton(args.name, Path())
    print(f"Wrote {path}. It works as it is; put your idea into it, then run:")
    print(f"  fairjoule check -f {path}")
    print(f"  fairjoule run -f {path} -f sdr")
    return 0
