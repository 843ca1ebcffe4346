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


def gap(name, size, dbm):
    def measure(runs):
        own = of(runs, name, size).query(f"max_power_dbm == {dbm}")
        assert own.reference_proven.all()
        return own[["min_ee", "reference"]].to_numpy(), lambda m: 100 * (1 - m[0] / m[1])

    return measure


def least_jain(runs):
    table = of(runs, "sdr", "3×4×2").pivot(index="draw", columns="max_power_dbm", values="jain_ee")
    assert (table.columns.min(), table.columns.max()) == (19, 33)
    return table.to_numpy(), min


def time_share(name):
    def measure(runs):
        own = runs.query("suite == 'study/exact-time' and size == '5×10×8' and max_power_dbm == 23")
        seconds = own.pivot(index="draw", columns="formulation", values="solve_seconds")
        return np.log(seconds[[name, "sdr"]].to_numpy()), lambda m: 100 * np.exp(m[0] - m[1])

    return measure


# For words of each row: its draws as the rows of a table, and its number from that table's means.
MEASURES = {
    "gap at 3×4×2 and 31 dBm": gap("sdr", "3×4×2", 31),
    "coarser bisection, to κ = 1e-2": gap("sdr:accuracy=0.01", "3×4×2", 31),
    "gap at 5×10×4 and 31 dBm": gap("sdr", "5×10×4", 31),
    "equivalent LP, at 5×10×4 and 23 dBm": gap("sdr-lp", "5×10×4", 23),
    "the same at 50×100×8": gap("sdr-lp", "50×100×8", 23),
    "Jain's index over EE at 3×4×2, from 19 to 33 dBm": least_jain,
    "`milp` over `sdr`'s, at 5×10×8 and 23 dBm": time_share("milp"),
    "textbook loop": time_share("milp:aids=false"),
    "the same for the exact `branch-price`": time_share("branch-price"),
}
TIME_WORDS = ("`milp`", "textbook", "`branch-price`")


@pytest.mark.parametrize("row", ROWS[2:], ids=lambda row: row[0][:40])
def test_each_number_in_the_readme_is_recomputed_from_the_published_runs(row, runs):
    (measure,) = [measure for words, measure in MEASURES.items() if words in row[0]]
    for reading, cell in zip(ROWS[0][2:], row[2:], strict=True):
        table, number = measure(runs[runs.channel == reading])
        printed, low, high = re.fullmatch(r"([\d.]+)%? \[([\d.]+), ([\d.]+)\]¶?", cell).groups()
        last_digit, draws = 10.0 ** -len(printed.partition(".")[2]), len(table)
        value = number(np.nanmean(table, axis=0))
        assert draws == int(row[1])
        assert value == pytest.approx(float(printed), abs=0.501 * last_digit)

        # Another bootstrap, with other resamples: its ends agree within their own scatter.
        picks = np.random.default_rng(1).integers(draws, size=(4000, draws))
        resampled = [number(means) for means in np.nanmean(table[picks], axis=1)]
        students = np.sqrt(draws / (draws - 1)) * stats.t.ppf(0.975, draws - 1) / 1.96
        if any(words in row[0] for words in TIME_WORDS):  # widened as logarithms
            ends = value * (np.quantile(resampled, [0.025, 0.975]) / value) ** students
        else:
            ends = value + students * (np.quantile(resampled, [0.025, 0.975]) - value)
            ends = ends.clip(0, 100)
        if value == 100:  # no draw got anything
            ends[0] = 100 * stats.binomtest(draws, draws).proportion_ci().low
        scatter = 0.1 * (ends[1] - ends[0]) + last_digit
        assert [float(low), float(high)] == pytest.approx(ends, abs=scatter)


def test_the_readmes_findings_have_no_other_number_and_nothing_from_the_degenerate_reading():
    prose = re.sub(r"<img .*?>|\]\(.*?\)|95%", "", PASSAGE.sub("", FINDINGS))
    assert len(ROWS) > 2 and not re.search(r"\d", prose)
    assert "flat" not in FINDINGS


def test_every_generated_passage_is_up_to_date():
    runs = publish_study.published_runs()
    for page in PAGES:
        assert page.read_text("utf-8") == publish_study.rewritten(page, runs)
    used = {match[2] for page in PAGES for match in PASSAGE.finditer(page.read_text("utf-8"))}
    assert used == set(publish_study.PASSAGES)


def test_the_findings_open_with_five_sentences():
    opening = PASSAGE.search(PAGES[1].read_text("utf-8"))
    assert re.findall(r"^(\d)\. ", opening[0], re.MULTILINE) == list("12345")
    assert "flat" not in opening[0]


def test_the_readme_has_every_headline_under_every_sound_reading():
    assert ROWS[0][2:] == ["shadow-per-rb", "rayleigh", "epa"]
    assert len(ROWS) - 2 == len(MEASURES)
    assert "Not measured" not in PAGES[1].read_text("utf-8")


def test_the_published_verdicts_are_those_of_the_published_runs():
    published = json.loads((PUBLISHED / "claims.json").read_text("utf-8"))
    again = json.loads(claims_json(audit(publish_study.published_runs()), quick=False))
    for key in ("claim", "method", "reading", "draws", "verdict", "few_misses"):
        assert [each[key] for each in published] == [each[key] for each in again]
    estimates = [each["estimate"] for each in again]
    assert [each["estimate"] for each in published] == pytest.approx(estimates)
