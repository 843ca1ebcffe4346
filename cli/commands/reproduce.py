"""`fairjoule reproduce`: the paper's four figures and the audit of its claims."""

import argparse

from ..flags import FORMULATION_HELP


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "--figure",
        type=int,
        choices=(1, 2, 3, 4),
        metavar="N",
        help="only this figure: 1 (minimum EE), 2 (Jain's index), 3 (power levels) or 4 (runtime)",
    )
    parser.add_argument(
        "-f",
        "--formulation",
        action="append",
        default=[],
        metavar="NAME",
        help=f"one to add to that figure: {FORMULATION_HELP}; repeat it for more",
    )
    parser.add_argument(
        "--quick", action="store_true", help="a few draws, for a first look; labelled as such"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time, as in `run`")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="where to write or resume (default: results/study or results/figure-N, then -quick)",
    )


def run(args: argparse.Namespace) -> int:
    """Run the study and print the audit.

    If a claim of the paper fails the audit, that is a result, and the exit status is still 0.
    """
    from ...reports.study.reproduce import reproduce

    name = f"figure-{args.figure}" if args.figure else "study"
    out = args.out or f"results/{name}{'-quick' if args.quick else ''}"
    done = reproduce(
        out, quick=args.quick, jobs=args.jobs, figure=args.figure, added=args.formulation
    )
    print(f"{done.text}\n")
    if args.figure:
        print(f"Figure: {done.page.parent / 'figures' / f'fig{args.figure}.pdf'}")
    print(f"Report: {done.page}")
    return int(done.broke)
