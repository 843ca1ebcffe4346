"""`fairjoule compare`: what changed between two result folders."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("before", metavar="BEFORE", help="a result folder")
    parser.add_argument("after", metavar="AFTER", help="another result folder")


def run(args: argparse.Namespace) -> int:
    """Print the changes. The exit status is 1 if the folders disagree on a proven optimum."""
    from ...reports.pages.compare import compare_folders

    changes = compare_folders(args.before, args.after)
    print(changes.text)
    return int(changes.optima_differ)
