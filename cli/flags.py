"""Flags that several commands share."""

import argparse

FORMULATION_HELP = "a name or a .py file, then any options: sdr:samples=100,solver=scs"


def add_limits(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the time limit and the memory limit of each run."""
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds a run (default: 60)")
    parser.add_argument("--memory-limit", metavar="SIZE", help="memory a run (default: 2GB)")
