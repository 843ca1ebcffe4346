"""A report on 100,000 runs within 30 s, and a small one within a few seconds."""

import pytest
from synthetic import benchmark as made_up_runs
from synthetic import results

from fairjoule.bench.folder import OutputFolder
from fairjoule.reports.benchmark import benchmark_document
from fairjoule.reports.document import publish
from fairjoule.reports.terminal import summary_text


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
