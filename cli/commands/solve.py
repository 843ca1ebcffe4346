"""`fairjoule solve`: one formulation on one instance."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..flags import FORMULATION_HELP, add_limits

if TYPE_CHECKING:
    from ...bench.checking.checked import CheckedRun
    from ...instances import Instance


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
    from ...bench.checking.own_bugs import report_if_bug
    from ...bench.limits import Limits
    from ...bench.single import solve_one
    from ...instances import InputError, load_instance

    if len(args.formulation) > 1:
        raise InputError("solve takes one formulation; to compare several, use fairjoule run")
    limits = Limits().overridden(args.time_limit, args.memory_limit)
    if args.plot:
        from ...reports.figures.allocation import plot_format

        plot_format(args.plot)
    job, checked = solve_one(load_instance(args.file), args.formulation[0], args.seed, limits)
    answer = answer_document(job, checked)
    sys.stderr.write(checked.outcome.log)
    is_bug = report_if_bug(job, checked)
    print(
        json.dumps(answer, allow_nan=False) if args.json else _text(answer, job.instance, checked)
    )
    if args.plot:
        from ...reports.figures.allocation import plot_allocation

        drawn = [] if checked.violation else checked.outcome.answer.allocation or []
        title = f"{job.choice.label} on {job.instance.name}: {answer['status']}"
        plot_allocation(job.instance, drawn, args.plot, title)
    return int(answer["status"] == "invalid" or answer["termination"] == "error" or is_bug)


def _text(answer: dict[str, Any], instance: "Instance", checked: "CheckedRun") -> str:
    from ...instances.objectives import is_min_ee, wording_of
    from ...instances.power import grants_of
    from ...reports.formats import grant_heading, grant_text

    lines = [
        f"{key:<13} {answer[key]}" for key in ("instance", "formulation", "status", "termination")
    ]
    if answer["status"] == "optimal":
        lines.append(f"{'proven':<13} {_grounds(checked)}")
    elif checked.proof.certified and answer["status"] == "feasible":
        lines.append(f"{'proven':<13} only the upper bound, by a verified certificate")
    is_usual = is_min_ee(instance)
    least = ("min EE", "min_ee", "{:.8g} bit/J")
    bound = ("upper bound", "upper_bound", f"{{:.8g}} {checked.unit}")
    value = ("value", "value", f"{{:.8g}} {checked.unit} ({wording_of(instance)})")
    totals = [
        ("global EE", "global_ee", "{:.8g} bit/J"),
        ("sum rate", "sum_rate_bps", "{:.8g} bit/s"),
    ]
    has_score = answer["value"] is not None
    answer = answer | {
        key: getattr(checked.score, key) if has_score else None for _, key, _ in totals
    }
    for title, key, form in (
        ("message", "message", "{}"),
        *([least, bound] if is_usual else [value, bound, least, *totals]),
        ("Jain (EE)", "jain_ee", "{:.4f}"),
        ("Jain (rate)", "jain_rate", "{:.4f}"),
        ("time", "solve_seconds", "{:.3g} s"),
    ):
        if answer[key] is not None:
            lines.append(f"{title:<13} {form.format(answer[key])}")
    if (checked.outcome.answer.stats or {}).get("interpreted") is True:
        lines[-1] += ", without compiling"
    if answer["allocation"] is not None and answer["status"] != "invalid":
        held: list[list[str]] = [[] for _ in answer["ee_per_user"]]
        for grant in sorted(grants_of(instance, answer["allocation"])):
            held[grant.user].append(grant_text(grant))
        rate_heading = "" if is_usual else "  rate (bit/s)"
        lines += ["", f"user    EE (bit/J){rate_heading}  {grant_heading(instance)}"]
        for user, ee in enumerate(answer["ee_per_user"]):
            rate = checked.score.rate_per_user[user]
            rate_text = "" if is_usual else f" {rate:>13.8g}"
            lines.append(f"{user:>4} {ee:>13.8g}{rate_text}  {' '.join(held[user]) or '-'}")
            if ee == 0 and (floor := instance.min_rate_bps[user]):
                lines[-1] += f"  (in outage: {rate:,.0f} of {floor:,.0f} bit/s)"
    return "\n".join(lines)


def _grounds(checked: "CheckedRun") -> str:
    """Who says that an allocation is optimal."""
    if not checked.proven:
        return "no, only claimed by the formulation"
    return (
        "yes, by a verified certificate" if checked.proof.certified else "yes, by a trusted method"
    )
