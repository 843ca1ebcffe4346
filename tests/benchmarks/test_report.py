"""A report on 100,000 runs within 30 s, and a small one within a few seconds."""

import sqlite3

import pytest

from fairjoule import bench
from fairjoule.bench.storing.folder import OutputFolder
from fairjoule.instances import Scenario
from fairjoule.reports.pages.benchmark import benchmark_document
from fairjoule.reports.pages.console import summary_text
from fairjoule.reports.pages.document import publish
from support import fairjoule
from synthetic import benchmark as made_up_runs
from synthetic import results


@pytest.mark.parametrize(
    ("scenarios", "draws", "most_seconds"),
    [(3, 5, 4), (100, 200, 30), (1, 20_000, 30), (4000, 5, 30)],
)
def test_report_on_five_formulations(benchmark, tmp_path, scenarios, draws, most_seconds):
    sizes = [f"{2 + n % 50}x{60 + n // 50}x4" for n in range(scenarios)]
    runs = results(made_up_runs("abcde", sizes, draws))

    def report():
        return summary_text(runs), publish(benchmark_document(runs), OutputFolder(tmp_path))

    _, page = benchmark.pedantic(report, rounds=1)
    assert f"{5 * scenarios * draws:,} runs" in page.read_text()
    assert benchmark.stats["max"] < most_seconds


def test_the_command_on_a_store_of_100_000_runs(benchmark, tmp_path):
    instances = [Scenario(users=3, rbs=4, levels=2).draw(draw) for draw in range(200)]
    bench.run(instances, ["greedy", "exhaustive"], out=tmp_path, jobs=1, progress=False)
    with sqlite3.connect(tmp_path / "results.sqlite") as store:
        for table in ("runs", "entries"):  # as if each run had 250 repeats
            store.execute(f"CREATE TEMP TABLE copied AS SELECT * FROM {table}")
            for _ in range(249):
                store.execute(
                    "UPDATE copied SET repeat = repeat + 1, key = repeat || substr(key, -32)"
                )
                store.execute(f"INSERT INTO {table} SELECT * FROM copied")
            store.execute("DROP TABLE copied")
    store.close()
    done = benchmark.pedantic(fairjoule, ("report", tmp_path), rounds=1)
    assert done.returncode == 0, done.stderr
    assert "100,000 runs" in (tmp_path / "report.html").read_text()
    assert benchmark.stats["max"] < 30
