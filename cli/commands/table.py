"""`fairjoule table`: the results by scenario, in the terminal or as LaTeX for a paper."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("folders", nargs="+", metavar="DIR", help="result folders, to be merged")
    parser.add_argument(
        "--columns",
        type=_names,
        metavar="A,B",
        help="the columns in their order (default: optimum,value,gap,gap-interval,time,jain)",
    )
    parser.add_argument(
        "-f",
        "--formulation",
        action="append",
        metavar="NAME",
        help="a formulation to show; repeat it for more, in their order (default: all)",
    )
    parser.add_argument(
        "--name",
        action="append",
        nargs=2,
        default=[],
        metavar=("OLD", "NEW"),
        help="what to call a formulation; repeat it for more",
    )
    parser.add_argument(
        "--by",
        type=_names,
        metavar="A,B",
        help="the parameters that get their own rows, or none (default: all that are swept)",
    )
    parser.add_argument("--caption", metavar="TEXT", help="the caption, as plain text")
    parser.add_argument("--label", metavar="KEY", help="for LaTeX's ref (default: tab:FILE)")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the .tex file to write (default: print the table)"
    )


def _names(text: str) -> list[str]:
    return [name for name in map(str.strip, text.split(",")) if name]


def run(args: argparse.Namespace) -> int:
    """Print the table, or write it."""
    from ...reports.tables.terminal import plain, wrapped
    from ...reports.writing_tables import design_of, table_on, write_table

    choices = {
        "columns": args.columns,
        "formulations": args.formulation,
        "names": dict(args.name),
        "by": args.by,
        "caption": args.caption,
    }
    if args.out:
        print(f"Table: {write_table(*args.folders, out=args.out, label=args.label, **choices)}")
    else:
        table = table_on(args.folders, design_of(**choices))
        print(f"{plain(table)}\n{wrapped([table.method])}")
    return 0
