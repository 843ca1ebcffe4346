"""Made-up runs with the columns of results.csv, whose statistics can be worked out by hand."""

import itertools
import math

import numpy as np
import pandas as pd

from fairjoule.bench.storing.results import Results

NAN = math.nan
READINGS = ("flat", "shadow-per-rb", "rayleigh")
HOSTILE = ("a_b & <c>", "$x", "=1+1", "a|b", "_功率 Ωé", r"[\end{x}]%#~^", "$a$ <script>")
MACHINE = {
    "machine": "desk",
    "cpu": "Test CPU",
    "cores": 2,
    "memory_bytes": 2**32,
    "platform": "Linux",
    "python": "3.11.7",
    "packages": {"highspy": "1.16.1"},
    "runs": 1,
}
SKIPPED = {"termination": "skipped", "status": "none", "value": NAN, "seconds": NAN}
TIMED_OUT = {"termination": "time_limit", "status": "none", "value": 0.0, "seconds": 10.0}
CRASHED = {"termination": "error", "status": "none", "value": 0.0, "seconds": 0.001}
UNTIMED = {"seconds": NAN, "time_limit_seconds": NAN, "peak_memory_bytes": NAN}
UNSERVABLE = {"value": 0.0, "reference": 0.0}
UNDECIDED = UNSERVABLE | {"reference_proven": False}
_OTHER_PARAMETERS = ("min_rate_bps", "contiguous", "power_levels")


def run(name="a", draw=0, value=100.0, seconds=1.0, size="3x4x2", **given):
    """One run on an instance whose optimum is 100, unless `reference` says otherwise."""
    users, rbs, levels = map(int, size.split("x"))
    row = {"channel": "flat", "max_power_dbm": 23.0, "reference": 100.0, **given}
    scenario = f"{size} {row['channel']} {row['max_power_dbm']:g}dBm"
    scenario += "".join(f" {key}={row[key]}" for key in _OTHER_PARAMETERS if key in row)
    gap = 1 - value / row["reference"] if row["reference"] else 0 * value
    return {
        **dict.fromkeys(["upper_bound", "iterations", "build_seconds", "solver_seconds"], NAN),
        **dict.fromkeys(["jain_ee", "jain_rate"], 0.95 if value > 0 else NAN),
        **dict.fromkeys(["instance", "instance_id"], f"{scenario} #{draw}"),
        **{"formulation": name, "status": "feasible", "termination": "completed", "message": ""},
        **{"min_ee": value, "gap": gap, "solve_seconds": seconds, "cpu_seconds": seconds},
        **{"users": users, "rbs": rbs, "levels": levels, "mjl": users * rbs * levels},
        **{"scenario": scenario, "draw": draw, "seed": 0, "repeat": 0, "machine": "desk"},
        **{"peak_memory_bytes": 2**27, "reference_proven": True, "round_seconds": NAN},
        **{"starved_users": 0 if value > 0 else users, "time_limit_seconds": 10.0},
        **{"mean_ee": 2 * value, "sum_rate_bps": 30 * value, "solver": "", "solver_version": ""},
        **{"alone": False, "suite": "test", **row},
    }


def frame(rows):
    return pd.DataFrame(list(rows), columns=None if rows else list(run()))


def results(rows, pending=0):
    suites = [{"name": "test", "description": "<b>Made up.</b>", "text": "draws = 1"}]
    return Results(runs=frame(rows), pending=pending, environments=[MACHINE], suites=suites)


def benchmark(names=("a", "b", "c"), sizes=("3x4x2", "4x8x4", "5x10x8"), draws=5):
    """Each later name is slower and better."""
    rng = np.random.default_rng(0)
    return [
        run(name, draw, 100 - rng.uniform(0, 20 / 4**n), 0.01 * 3**n * k * rng.uniform(1, 2), size)
        for (k, size), draw in itertools.product(enumerate(sizes, 1), range(draws))
        for n, name in enumerate(names)
    ]


def study(draws=40, verdict="holds", readings=READINGS):
    """{suite: runs} for the audit, in which every claim `holds`, `fails` or is `inconclusive`.

    Each number is its rule's threshold, moved by `lean`: to the good side in every draw, to the
    bad side, or to each in turn.
    """
    suites = {name: [] for name in ("fig1", "fig3", "near-optimal", "dense-cone", "exact-time")}
    for draw, channel in itertools.product(range(draws), readings):
        side = {"holds": 1, "fails": -1, "inconclusive": (-1) ** draw}[verdict]
        for suite, name, given in _leaning(side * (1 + 0.1 * (draw // 2 % 3 - 1))):
            suites[suite].append(run(name, draw, channel=channel, **given))
    return suites


def _leaning(lean):
    relaxed, exact = ("sdr", "sdr:accuracy=0.01"), {"status": "optimal"}
    for power in range(19, 34, 2):
        at = {
            "max_power_dbm": float(power),
            "jain_ee": 0.9 + lean / 50,
            "jain_rate": 0.9 + lean / 25,
        }
        yield "fig1", "exhaustive", at | exact
        for name in relaxed:
            yield "fig1", name, at | {"value": 98 + lean * (power - 19) / 12, "upper_bound": 110}
    for power, levels in itertools.product((19, 23, 27, 31), (2, 4, 8)):
        effect = {19: 5 + lean, 31: 5}.get(power, -5 + lean) * (levels - 2) / 6
        at = {"max_power_dbm": float(power), "size": f"5x10x{levels}", "value": 80 + effect}
        yield "fig3", "sdr", at
        yield "fig3", "branch-price", at | exact
    for name in relaxed:
        yield "near-optimal", name, {"size": "4x8x4", "value": 99.0}
        yield "near-optimal", name, {"size": "5x10x4", "value": 95 + lean}
        yield "exact-time", name, {"size": "5x10x8"}
    yield "exact-time", "milp", {"size": "5x10x8", "seconds": 2**lean} | exact
    for levels in (1, 2, 4):
        solves = {"iterations": 5 + levels, "solver_seconds": (5 + levels) * levels ** (3.5 - lean)}
        yield "dense-cone", "sdp-picos:cone=dense", {"size": f"4x8x{levels}", **solves}
