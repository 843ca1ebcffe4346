"""`fairjoule list`: the formulations, the solvers and the suites."""

import argparse
import textwrap
from pathlib import Path

_INDENT = " " * 20
_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument(
        "-f",
        "--formulation",
        action="append",
        metavar="NAME",
        help="show only this name or .py file",
    )


def run(args: argparse.Namespace) -> int:
    """Print the formulations with their options, then the solvers and the suites."""
    from ...bench.planning.catalog import Catalog
    from ...bench.planning.suite import SUITES, builtin_suites, load_suite
    from ...bench.plugins.source import BUILT_IN

    catalog = Catalog()
    named = [entry for name in args.formulation or () for entry in catalog.find(name, Path.cwd())]
    installed = [] if named else catalog.installed()
    taken = {entry.name for entry in installed}
    print("Formulations (-f NAME:option=value,...), with [what each promises and honours]")
    for entry in named or catalog.builtin + installed:
        described = entry.description
        if described is None:
            print(_item(entry.name, f"BROKEN: {entry.problem}"))
            continue
        marks = ["exact", *described.supports] if described.exact else described.supports
        summary = " ".join([described.summary, *(f"[{mark}]" for mark in marks)])
        hidden = entry.source.kind == "builtin" and entry.name in taken
        print(_item(entry.name + BUILT_IN if hidden else entry.name, summary))
        for line in (*described.options, *filter(None, [entry.missing])):
            print(f"{_INDENT}  {line}")
    if not named:
        print("\nSolvers (-f milp:solver=NAME for a MILP; sdr or sdp-picos for an SDP)")
        print(*_solvers(), sep="\n")
        print(f"\nSuites (fairjoule run NAME; to change one, copy it from {SUITES})")
        for name in builtin_suites():
            print(_item(name, load_suite(name).description))
    return int(any(entry.problem for entry in named))


def _solvers() -> list[str]:
    """A line for each solver: MILP or SDP, its version, and what it lacks if it is not ready."""
    from concurrent.futures import ThreadPoolExecutor

    from ...formulations.blocks.solvers import (
        MILP_SOLVERS,
        SDP_SOLVERS,
        SOLVERS,
        conic_obstacle,
        obstacle,
        solver_version,
    )

    with ThreadPoolExecutor(len(SOLVERS)) as pool:  # each test may wait for a licence server
        obstacles = list(pool.map(obstacle, SOLVERS))
    tables, lines = {"MILP": MILP_SOLVERS, "SDP": SDP_SOLVERS}, []
    for (name, solver), lacking in zip(SOLVERS.items(), obstacles, strict=True):
        kinds = ", ".join(kind for kind, table in tables.items() if name in table)
        state = lacking or "ready"
        if not lacking and (for_sdps := conic_obstacle(name)):
            state = f"ready for MILPs only: {for_sdps}"
        if not lacking and solver.licence and solver.licence.free_limit:
            state += f" (free edition: {solver.licence.free_limit})"
        lines.append(_item(name, f"{kinds:<11}{solver_version(name) or '-':<12} {state}"))
    return lines


def _item(name: str, text: str) -> str:
    head = f"  {name} ".ljust(len(_INDENT))
    return textwrap.fill(
        text or "-",
        _WIDTH,
        initial_indent=head,
        subsequent_indent=_INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
