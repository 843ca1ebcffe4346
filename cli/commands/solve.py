"""`fairjoule solve`: one formulation on one instance."""

import argparse
import json
from pathlib import Path

from ..flags import FORMULATION_HELP, add_limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("file", type=Path, metavar="FILE", help="an instance file")
    parser.add_argument(
        "-f", "--formulation", action="append", required=True, metavar="NAME", help=FORMULATION_HELP
    )
    add_limits(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="seeds the formulation")
    parser.add_argument("--json", action="store_true", help="print the answer as one JSON object")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the allocation as .pdf, .svg or .png"
    )


def run(args: argparse.Namespace) -> int:
    """Solve, check and print."""
    from ...bench.checking.answer_file import answer_document
    from ...bench.checking.own_bugs import is_own_bug
    from ...bench.limits import Limits
    from ...bench.solving import solve_instance
    from ...instances import InputError, load_instance

    if len(args.formulation) > 1:
        raise InputError("solve takes one formulation; to compare several, use fairjoule run")
    limits = Limits().overridden(args.time_limit, args.memory_limit)
    if args.plot:
        from ...reports.figures.allocation import plot_format

        plot_format(args.plot)
    instance = load_instance(args.file)
    job, checked = solve_instance(instance, args.formulation[0], args.seed, limits, in_worker=True)
    answer = answer_document(job, checked)
    if args.json:
        print(json.dumps(answer, allow_nan=False))
    else:
        from ...reports.solution.result import result_of
        from ...reports.solution.text import full_text

        print(full_text(result_of(job, checked), certified=checked.proof.certified))
    if args.plot:
        from ...reports.figures.allocation import plot_allocation

        drawn = [] if checked.violation else checked.outcome.answer.allocation or []
        title = f"{job.choice.label} on {instance.name}: {answer['status']}"
        plot_allocation(instance, drawn, args.plot, title)
    has_failed = answer["status"] == "invalid" or answer["termination"] == "error"
    return int(has_failed or is_own_bug(job, checked))
