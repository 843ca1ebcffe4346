"""`fairjoule run`: a benchmark into a result folder, with its table and report."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..flags import FORMULATION_HELP, add_limits

if TYPE_CHECKING:
    from ...bench.storing.results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument(
        "source",
        nargs="*",
        metavar="SUITE|FILE|DIR",
        help="a suite (see `fairjoule list`), instance files or a dataset (default: a small suite)",
    )
    parser.add_argument(
        "-f",
        "--formulation",
        action="append",
        metavar="NAME",
        help=f"{FORMULATION_HELP}; repeat it for more; replaces the suite's",
    )
    add_limits(parser)
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: one a core)")
    parser.add_argument("--seed", type=int, metavar="S", help="replaces the suite's seed")
    parser.add_argument("--fresh", action="store_true", help="make every run again; reuse none")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the result folder (default: results/SUITE)"
    )


def run(args: argparse.Namespace) -> int:
    """Make the runs that the result folder lacks, write its report, and print its table."""
    from ...bench.harness import execute
    from ...bench.planning.plan import default_folder, make_plan
    from ...bench.planning.settings import Settings
    from ...bench.storing.store import stored_draws
    from ...reports.writing import check_room_for_report

    settings = Settings(
        time_limit=args.time_limit,
        memory_limit=args.memory_limit,
        jobs=args.jobs,
        seed=args.seed,
        scheduler=args.scheduler,
    )
    out = args.out or default_folder(args.source or None)
    check_room_for_report(out)
    plan = make_plan(args.source or None, args.formulation, settings, stored_draws(out))
    return conclude(execute(plan, out, fresh=args.fresh), out)


def conclude(results: "Results", out: Path) -> int:
    """Print a result folder's table and paths, write its report, and return the exit status."""
    from ...bench.storing.results import any_broke
    from ...instances.inputs.errors import command_line
    from ...reports.pages.console import summary_text
    from ...reports.writing import refreshed_report

    print(summary_text(results), flush=True)
    results.warned()
    if results.runs.scenario.nunique() > 1:
        print(f"By scenario: {command_line(['fairjoule', 'table', str(out)])}", file=sys.stderr)
    print(f"Runs: {out / 'results.csv'}\nReport: {refreshed_report(out)}", file=sys.stderr)
    if any((out / "logs").glob("*")):
        print(f"Output of the runs that broke: {out / 'logs'}", file=sys.stderr)
    return int(any_broke(results))
