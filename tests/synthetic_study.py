"""Made-up runs of the study, whose estimates can be worked out by hand."""

import itertools

from synthetic import run

READINGS = ("flat", "shadow-per-rb", "rayleigh", "epa")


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
        at = {"max_power_dbm": float(power)}
        jain = {"jain_ee": 0.9 + lean / 50, "jain_rate": 0.9 + lean / 25}
        yield "fig1", "exhaustive", at | exact | {"jain_ee": 0.5, "jain_rate": 0.5}
        yield "fig1", "leximin", at | exact | jain | {"proven_users": 3}
        for name in relaxed:
            value = 98 + lean * (power - 19) / 12
            yield "fig1", name, at | jain | {"value": value, "upper_bound": 110}
    for power, levels in itertools.product((19, 23, 27, 31), (2, 4, 8)):
        # A gain that shrinks with power, or a loss that deepens.
        effect = lean * (2 - (power - 19) / 12 if lean > 0 else 1 + (power - 19) / 12)
        value = {2: 80, 4: 95 + lean, 8: 80 + effect}[levels]
        at = {"max_power_dbm": float(power), "size": f"5x10x{levels}", "value": value}
        yield "fig3", "sdr", at
        yield "fig3", "branch-price", at | exact
    at = {"max_power_dbm": 31.0}
    yield "near-optimal", relaxed[1], at | {"size": "5x10x4", "value": 95 + lean}
    for name in relaxed:
        yield "near-optimal", name, at | {"size": "4x8x4", "value": 99.0}
        yield "exact-time", name, {"size": "5x10x8"}
    yield "exact-time", "milp", {"size": "5x10x8", "seconds": 2**lean} | exact
    yield "exact-time", "milp:aids=false", {"size": "5x10x8", "seconds": 8**lean} | exact
    for levels in (1, 2, 4):
        solves = {"iterations": 5 + levels, "solver_seconds": (5 + levels) * levels ** (3.5 - lean)}
        yield "dense-cone", "sdp-picos:cone=dense", {"size": f"4x8x{levels}", **solves}
