"""Makes what instances/library lacks: `python tests/build_library.py`.

Files that are there stay, so that their answers go on testing that old certificates verify.
"""

import json
from dataclasses import replace

import numpy as np

from bundles import goods
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.instances import Scenario, save_instance, score
from support import ROOT

LIBRARY = ROOT / "instances" / "library"
ANSWERS = LIBRARY / "answers"
SEED = 5
GAIN_DIGITS = 4  # keeps the library small

SHADOW = {"channel": "shadow-per-rb"}
RUNS = {"contiguous": True}
NARROW = {"rb_bandwidth_hz": 15e3}
FINE = {"lowest_level": 0.005}
# (name, draw, parameters). A `hard` draw is among the slowest that a search of its scenario found.
CELLS = [
    ("paper-3x4x2-flat", 0, {"channel": "flat", "max_power": "31dBm"}),
    ("paper-3x4x2-shadow", 1, {**SHADOW, "max_power": "31dBm"}),
    ("paper-3x4x2-rayleigh", 2, {"max_power": "31dBm"}),
    ("paper-4x8x1-rayleigh", 3, {}),
    ("paper-4x8x4-rayleigh", 4, {}),
    ("paper-4x8x11-rayleigh", 5, {}),
    ("paper-5x10x2-flat", 6, {"channel": "flat"}),
    ("paper-5x10x4-shadow", 7, SHADOW),
    ("paper-5x10x8-rayleigh", 8, {}),
    ("mid-10x25x4-rayleigh", 0, {}),
    ("mid-10x25x4-low-power", 1, {"max_power": "10dBm"}),
    ("mid-10x25x4-rician", 2, {"channel": "rician"}),
    ("mid-20x50x4-rayleigh", 3, {}),
    ("mid-20x50x4-flat", 4, {"channel": "flat"}),
    ("mid-20x50x4-eva", 5, {"channel": "eva"}),
    ("mid-20x50x4-db-levels", 6, {"level_spacing": "db"}),
    ("mid-25x25x4-one-rb-each", 7, {}),
    ("lte-50x100x8-rayleigh", 0, {}),
    ("lte-50x100x8-flat", 1, {"channel": "flat"}),
    ("lte-50x100x8-epa", 2, {"channel": "epa"}),
    ("lte-50x100x8-etu", 3, {"channel": "etu"}),
    ("lte-50x100x8-high-power", 4, {"max_power": "33dBm"}),
    ("lte-50x100x8-mixed-devices", 5, {"devices": "3x23dBm/25dBm,14dBm/17dBm"}),
    ("lte-10x100x8-weak-users", 6, {**FINE, "radius_m": 3000}),
    ("nr-100x273x8-rayleigh", 0, {"carrier": "nr-100mhz"}),
    ("nr-100x273x8-eva", 1, {"carrier": "nr-100mhz", "channel": "eva"}),
    ("nr-30x273x8-low-power", 2, {**FINE, "carrier": "nr-100mhz", "max_power": "0dBm"}),
    ("hard-20x50x4-small-cell", 81, {**SHADOW, "radius_m": 150}),
    ("hard-50x100x8-rayleigh", 60, {}),
    ("hard-10x100x8-fine-levels", 2, FINE),
    ("hard-10x100x8-small-cell-a", 0, {**SHADOW, "max_power": "16dBm", "radius_m": 150}),
    ("hard-10x100x8-small-cell-b", 12, {**SHADOW, "max_power": "16dBm", "radius_m": 150}),
    ("hard-30x273x8-fine-levels", 7, FINE),
    ("hard-30x273x8-shadow-a", 1, {**SHADOW, "max_power": "28dBm"}),
    ("hard-30x273x8-shadow-b", 2, {**SHADOW, "max_power": "28dBm"}),
    ("hard-100x273x8-rayleigh", 14, {}),
    ("hard-100x273x8-large-cell", 5, {**SHADOW, "max_power": "10dBm", "radius_m": 1000}),
    ("floor-4x8x4-rayleigh", 4, {"min_rate": "1.2Mbps"}),
    ("floor-10x25x4-per-user", 0, {"min_rate": ["4Mbps", "1Mbps"] * 5}),
    ("floor-10x25x4-unservable", 0, {"min_rate": "6Mbps"}),
    ("floor-50x100x8-rayleigh", 0, {"min_rate": "2.6Mbps"}),
    ("contiguous-4x8x4-rayleigh", 4, RUNS),
    ("contiguous-20x50x4-eva", 5, {**RUNS, "channel": "eva"}),
    ("contiguous-50x100x8-etu", 3, {**RUNS, "channel": "etu"}),
    ("contiguous-100x273x8-eva", 1, {**RUNS, "carrier": "nr-100mhz", "channel": "eva"}),
    ("both-4x8x4-rayleigh", 4, {**RUNS, "min_rate": "1.1Mbps"}),
    ("both-20x50x4-eva", 5, {**RUNS, "channel": "eva", "min_rate": "2Mbps"}),
    ("continuous-5x10-rayleigh", 8, {}),
    ("continuous-20x50-rayleigh", 3, {}),
    ("continuous-8x20-low-power", 1, {"max_power": "10dBm"}),
    ("continuous-8x64-subcarriers", 0, NARROW),
    ("continuous-8x64-floor", 0, {**NARROW, "min_rate": "1.4Mbps"}),
    ("continuous-4x128-etu", 1, {**NARROW, "channel": "etu"}),
    ("continuous-20x50-contiguous", 5, {**RUNS, "channel": "eva"}),
    ("table-5x10x4-cqi-64qam", 7, {"link": "cqi-64qam"}),
    ("table-20x50x4-cqi-256qam", 3, {"link": "cqi-256qam", "snr_gap_db": 7.43}),
    ("table-10x25x4-attenuated", 0, {"link": "attenuated-uplink"}),
    ("table-4x8x4-floor", 4, {"link": "cqi-64qam", "min_rate": "1Mbps"}),
    ("table-10x25x4-contiguous", 2, {**RUNS, "channel": "eva", "link": "cqi-256qam"}),
]
# (name, seed). Their rates have none of the properties of Shannon's.
RANDOM_TABLES = [("table-10x25x4-random", 1)]
# (name, seed, spread). The LP alone cannot prove these.
GOODS = [
    ("goods-5x15x1-close", 32, 3),
    ("goods-8x24x1-close", 12, 6),
    ("goods-12x36x1-close", 3, 6),
]


def cell(name, draw, parameters):
    users, rbs, *levels = map(int, name.split("-")[1].split("x"))
    size = {"users": users, "rbs": rbs, "levels": levels[0] if levels else "continuous"}
    scenario = Scenario(**size, **parameters)
    drawn = scenario.draw(draw, seed=SEED)
    gain = [[float(f"{each:.{GAIN_DIGITS}g}") for each in row] for row in drawn.gain]
    made = f"drawn with these parameters, then gains rounded to {GAIN_DIGITS} digits"
    return scenario.instance(np.array(gain), name, {**drawn.meta, "made": made})


def random_table(name, seed):
    drawn = cell(name, 0, {})
    rate_bps = np.random.default_rng(seed).integers(0, 2_000_000, drawn.rate_bps.shape)
    made = f"every rate is a whole number below 2,000,000, drawn by NumPy's default_rng({seed})"
    return replace(drawn, meta={"made": made}, rate_table_bps=rate_bps)


def division(name, seed, spread):
    users, rbs, _ = map(int, name.split("-")[1].split("x"))
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 60, rbs) + rng.integers(0, spread, (users, rbs))
    made = (
        "max-min division of goods: an RB is worth 1 to 59 bit/J to everyone, plus 0 to "
        f"{spread - 1} for each user, drawn by NumPy's default_rng({seed})"
    )
    return replace(goods(values), name=name, meta={"made": made})


def answer_text(instance):
    answer = branch_price(instance, Context())
    document = {
        "instance": instance.name,
        "formulation": branch_price.name,
        "status": "optimal",
        "min_ee": score(instance, answer.allocation).min_ee,
        "upper_bound": answer.upper_bound,
        "allocation": [grant._asdict() for grant in answer.allocation],
        "certificate": answer.certificate,
    }
    lines = [
        f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in document.items()
    ]
    return "{\n  " + ",\n  ".join(lines) + "\n}\n"


if __name__ == "__main__":
    ANSWERS.mkdir(parents=True, exist_ok=True)
    kinds = {cell: CELLS, division: GOODS, random_table: RANDOM_TABLES}
    for instance in (make(*row) for make, rows in kinds.items() for row in rows):
        path, answer = (folder / f"{instance.name}.json" for folder in (LIBRARY, ANSWERS))
        if not (path.exists() and answer.exists()):
            print(instance.name, flush=True)
            save_instance(instance, path)
            answer.write_text(answer_text(instance))
