"""`fairjoule score`: checks allocations that were made elsewhere, and stores them as runs."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("dataset", type=Path, metavar="DATASET", help="a file that label wrote")
    parser.add_argument(
        "answers",
        type=Path,
        metavar="ANSWERS",
        help="a .npy, .npz or .mat with watts of shape (instances, users, RBs)",
    )
    parser.add_argument(
        "--name", required=True, metavar="NAME", help="what the tables call the method"
    )
    parser.add_argument(
        "--variable",
        metavar="NAME",
        help="the array in ANSWERS (default: the only one, or power_w beside a dataset's others)",
    )
    parser.add_argument(
        "--seconds",
        type=Path,
        metavar="FILE",
        help="the time of each answer as you measured it: a .npy, .npz, .mat or text file",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the result folder to add them to"
    )


def run(args: argparse.Namespace) -> int:
    """Check the answers, write the folder's report, and print its table."""
    from ...bench.datasets.scoring import add_answers
    from ...reports.writing import check_room_for_report
    from .run import conclude

    check_room_for_report(args.out)
    results = add_answers(
        args.dataset,
        args.answers,
        args.name,
        args.out,
        variable=args.variable,
        seconds=args.seconds,
    )
    return conclude(results, args.out)
