"""What the README and docs/findings.md say is what the published runs show."""

import json
import re

import numpy as np
import pandas as pd
import publish_study
import pytest
from publish_study import PAGES, PASSAGE, PUBLISHED
from scipy import stats

from fairjoule.reports.study.audit import audit, claims_json

FINDINGS = PAGES[0].read_text("utf-8").partition("\n## Findings\n")[2].partition("\n## ")[0]
ROWS = [line.strip("| ").split(" | ") for line in FINDINGS.splitlines() if line.startswith("|")]
TIMED = [f"study/{name}" for name in ("fig4", "fig4-slow", "dense-cone", "exact-time", "gap-time")]


@pytest.fixture(scope="module")
def runs():
    """The published file as it is, read without any of the project's code."""
    runs = pd.read_csv(PUBLISHED / "runs.csv.gz", low_memory=False)
    runs = runs.dropna(subset="levels").astype({"levels": int})
    varied = runs.reindex(columns=["radius_m", "ripple_db"])
    usual = (varied.radius_m.fillna(500) == 500) & (varied.ripple_db.fillna(0) == 0)
    size = runs.users.astype(str) + "×" + runs.rbs.astype(str) + "×" + runs.levels.astype(str)
    return runs.assign(size=size)[usual]


def of(runs, name, size):
    own = runs[~runs.suite.isin(TIMED) & (runs.formulation == name) & (runs["size"] == size)]
    return own.drop_duplicates("instance_id")


def by_draw(own, cell, columns):
    """A row for each draw that has every cell: the first column's cells, then the second's."""
    return own.pivot(index="draw", columns=cell, values=columns).dropna().to_numpy()


def gaps(means):
    values, optima = np.split(means, 2)
    return 100 * (1 - values / optima)


def of_gaps(own, cell, number):
    assert own.reference_proven.all()
    return by_draw(own, cell, ["min_ee", "reference"]), lambda means: number(gaps(means))


def gap_at_31(runs):
    return of_gaps(of(runs, "sdr", "3×4×2").query("max_power_dbm == 31"), "size", max)


def change_in_gap(runs):
    own = of(runs, "sdr", "3×4×2").query("max_power_dbm in (19, 33)")
    return of_gaps(own, "max_power_dbm", lambda both: both[1] - both[0])


def least_jain(runs):
    table = of(runs, "sdr", "3×4×2").pivot(index="draw", columns="max_power_dbm", values="jain_ee")
    assert (table.columns.min(), table.columns.max()) == (19, 33)
    return table.to_numpy(), min


def gains(runs, *powers):
    """For each draw and power, the minimum EE with 8 levels less that with 2, in kbit/J."""
    two, eight = (
        by_draw(
            of(runs, "sdr", size).query(f"max_power_dbm in {powers}"), "max_power_dbm", "min_ee"
        )
        for size in ("5×10×2", "5×10×8")
    )
    return (eight - two) / 1000


def exponent(runs):
    own = runs.query("suite == 'study/dense-cone'")
    assert (own.mjl.min(), own.mjl.max()) == (64, 256)
    table = by_draw(own.assign(one=own.solver_seconds / own.iterations), "mjl", "one")
    return np.log(table), lambda means: np.polyfit(np.log(sorted(set(own.mjl))), means, 1)[0]


def larger_gap(runs):
    own = pd.concat([of(runs, "sdr", size) for size in ("4×8×4", "5×10×4")])
    return of_gaps(own.query("max_power_dbm == 31"), "size", max)


def time_share(runs):
    own = runs.query("suite == 'study/exact-time' and size == '5×10×8' and max_power_dbm == 23")
    seconds = own.pivot(index="draw", columns="formulation", values="solve_seconds")
    logs = np.log(seconds[["milp:aids=false", "sdr"]].to_numpy())
    return logs, lambda means: 100 * np.exp(means[0] - means[1])


# For words of each row: its draws as the rows of a table, and its number from that table's means.
MEASURES = {
    "At 3×4×2 the gap is": gap_at_31,
    "the gap at 33 dBm minus that at 19 dBm": change_in_gap,
    "lowest mean from 19 to 33 dBm": least_jain,
    "At 5×10 and 23 dBm, 8 levels gain": lambda runs: (gains(runs, 23), max),
    "kbit/J from 19 to 31 dBm": lambda runs: (gains(runs, 19, 31), lambda m: abs(m[1]) - abs(m[0])),
    "on MJL 64 to 256": exponent,
    "At 31 dBm the larger gap of 4×8×4 and 5×10×4": larger_gap,
    "At 5×10×8 a textbook MILP": time_share,
}


@pytest.mark.parametrize("row", ROWS[2:], ids=lambda row: row[0][:40])
def test_each_number_in_the_readme_is_recomputed_from_the_published_runs(row, runs):
    _, _, finding, stated_draws, _ = row
    (measure,) = [measure for words, measure in MEASURES.items() if words in finding]
    table, number = measure(runs[runs.channel == "rayleigh"])
    numbers = re.search(r"([-\d.]+)%? \[([-\d.]+), ([-\d.]+)\]", finding.replace("−", "-"))
    printed, low, high = numbers.groups()
    last_digit, draws = 10.0 ** -len(printed.partition(".")[2]), len(table)
    value = number(np.nanmean(table, axis=0))
    assert draws == int(stated_draws)
    assert value == pytest.approx(float(printed), abs=0.501 * last_digit)

    # Another bootstrap, with other resamples: its ends agree within their own scatter.
    picks = np.random.default_rng(1).integers(draws, size=(4000, draws))
    resampled = [number(means) for means in np.nanmean(table[picks], axis=1)]
    students = np.sqrt(draws / (draws - 1)) * stats.t.ppf(0.975, draws - 1) / 1.96
    if measure is time_share:  # widened as logarithms
        ends = value * (np.quantile(resampled, [0.025, 0.975]) / value) ** students
    else:
        ends = value + students * (np.quantile(resampled, [0.025, 0.975]) - value)
    scatter = 0.1 * (ends[1] - ends[0]) + last_digit
    assert [float(low), float(high)] == pytest.approx(ends, abs=scatter)


def test_the_readmes_findings_have_no_other_number():
    prose = re.sub(r"<img .*?>|\]\(.*?\)|95%", "", PASSAGE.sub("", FINDINGS))
    assert len(ROWS) - 2 == len(MEASURES) and not re.search(r"\d", prose)
    assert "Rayleigh fading" in FINDINGS


@pytest.mark.parametrize("number", range(8))
def test_a_line_names_each_channel_under_which_its_verdict_is_another(number):
    published = json.loads((PUBLISHED / "claims.json").read_text("utf-8"))
    claim = list(dict.fromkeys(each["claim"] for each in published))[number]
    usual = re.compile(r"(textbook milp against )?sdr, κ = 1e-4(, over EE|, at 23 dBm)?|dense cone")
    own = [each for each in published if each["claim"] == claim and usual.fullmatch(each["method"])]
    verdicts = {each["reading"]: each["verdict"] for each in own}
    _, verdict, _, _, changes = ROWS[2 + number]
    assert verdict.strip("*¶") == verdicts["rayleigh"]
    for reading in ("shadow-per-rb", "epa"):
        named = re.search(rf"{verdicts[reading].capitalize()}[^.]* under {reading}[,.¶]", changes)
        assert bool(named) == (verdicts[reading] != verdicts["rayleigh"])


def test_every_generated_passage_is_up_to_date():
    runs = publish_study.published_runs()
    for page in PAGES:
        assert page.read_text("utf-8") == publish_study.rewritten(page, runs)
    used = {match[2] for page in PAGES for match in PASSAGE.finditer(page.read_text("utf-8"))}
    assert used == set(publish_study.PASSAGES)


def test_the_findings_open_with_the_verdicts_and_lack_no_measurement():
    findings = PAGES[1].read_text("utf-8")
    assert PASSAGE.search(findings)[2] == "verdicts"
    assert "Not measured" not in findings


def test_the_published_verdicts_are_those_of_the_published_runs():
    published = json.loads((PUBLISHED / "claims.json").read_text("utf-8"))
    again = json.loads(claims_json(audit(publish_study.published_runs()), quick=False))
    for key in ("claim", "method", "reading", "draws", "verdict", "few_misses"):
        assert [each[key] for each in published] == [each[key] for each in again]
    estimates = [each["estimate"] for each in again]
    assert [each["estimate"] for each in published] == pytest.approx(estimates)
