"""`fairjoule report`: tables, figures and HTML for result folders, or for a study's folder."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "folders", nargs="+", metavar="DIR", help="result folders, or the folder of `reproduce`"
    )
    parser.add_argument("--out", metavar="DIR", help="where to write (default: the first folder)")
    parser.add_argument(
        "--global-ee", action="store_true", help="also show all users' bits over all their joules"
    )


def run(args: argparse.Namespace) -> int:
    """Write the report, and print its main table."""
    from ...bench.storing.doubts import warn_of
    from ...reports.writing import report_on

    report = report_on(args.folders, args.out, global_ee=args.global_ee)
    print(f"{report.text}\n\nReport: {report.page}", flush=True)
    warn_of(report.doubts)
    return 0
