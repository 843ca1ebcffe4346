"""`fairjoule reproduce`: the paper's four figures and the audit of its claims."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "--quick", action="store_true", help="a few draws, for a first look; labelled as such"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time, as in `run`")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="where to write or resume (default: results/study, or results/study-quick)",
    )


def run(args: argparse.Namespace) -> int:
    """Run the study and print the audit. A claim that fails is a finding, not an error."""
    from ...reports.study.reproduce import reproduce

    out = args.out or ("results/study-quick" if args.quick else "results/study")
    done = reproduce(out, quick=args.quick, jobs=args.jobs)
    print(f"{done.audit}\n\nReport: {done.page}")
    return int(done.broke)
