"""`fairjoule label`: instances with their optimal allocations, as a dataset."""

import argparse
from pathlib import Path

from ..flags import FORMULATION_HELP, add_limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument(
        "source",
        nargs="+",
        metavar="SUITE|FILE|DIR",
        help="a suite or instance files, all of one shape",
    )
    parser.add_argument(
        "-f",
        "--formulation",
        action="append",
        metavar="NAME",
        help=f"{FORMULATION_HELP} (default: leximin, or else the reference method)",
    )
    add_limits(parser)
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: one a core)")
    parser.add_argument("--seed", type=int, metavar="S", help="replaces the suite's seed")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the dataset: an .npz or a .mat"
    )


def run(args: argparse.Namespace) -> int:
    """Solve every instance, and write the arrays."""
    from ...bench.datasets.labelling import label
    from ...instances import InputError

    if len(args.formulation or ()) > 1:
        raise InputError("label takes one formulation, since an instance has one label")
    dataset = label(
        args.source,
        *args.formulation or (),
        out=args.out,
        time_limit=args.time_limit,
        memory_limit=args.memory_limit,
        jobs=args.jobs,
        seed=args.seed,
    )
    print(f"{args.out}: labels of shape {dataset.gain.shape}, {dataset.proven.sum():,} proven")
    return 0
