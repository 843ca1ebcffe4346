import base64
import html
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from fairjoule.bench.storing.folder import OutputFolder
from fairjoule.instances import InputError
from fairjoule.reports.pages.benchmark import benchmark_document
from fairjoule.reports.pages.document import publish
from synthetic import CRASHED, HOSTILE, SKIPPED, TIMED_OUT, UNTIMED, benchmark, results, run


def written(runs, folder, pending=0):
    return publish(benchmark_document(results(runs, pending)), OutputFolder(folder))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    runs = benchmark(HOSTILE, sizes=("3x4x2", "4x8x4"), draws=3)
    runs += [run(HOSTILE[0], 3, **CRASHED, message="<img src=x>"), run("$x", 3, **TIMED_OUT)]
    return written(runs, tmp_path_factory.mktemp("report"), pending=5)


def test_the_page_has_its_sections_in_order_and_needs_no_other_file(page):
    source = page.read_text()
    sections = re.findall(r'<section id="(\w+)"', source)
    assert sections == ["findings", "figures", "tables", "failures", "provenance"]
    assert all(to.startswith(("data:", "#")) for to in re.findall(r'(?:src|href)="(.*?)"', source))
    assert "5 planned runs not done" in source and "highspy 1.16.1" in source


def test_users_text_stays_text_in_the_page(page):
    source = page.read_text()
    assert source.count("<script>") == 1
    assert not re.search("<c>|<b>|<img src=x", source)
    assert all(name in html.unescape(source) for name in HOSTILE)


def test_a_name_is_no_formula_in_a_spreadsheet(page):
    for file in ("tables/summary.csv", "figures/runtime.csv"):
        assert ",'=1+1," in "," + (page.parent / file).read_text().replace("\n", ",")


def test_each_figure_comes_in_four_forms_one_column_wide(page):
    for name in ("runtime", "gap-time", "profile", "min-ee-vs-users"):
        stem = page.parent / "figures" / name
        pdf, svg, png = (stem.with_suffix(end).read_bytes() for end in (".pdf", ".svg", ".png"))
        assert b"/MediaBox [ 0 0 252 " in pdf and b"/Type3" not in pdf  # 3.5 in
        assert png.startswith(b"\x89PNG")
        assert base64.b64encode(svg).decode() in page.read_text()
        assert set(pd.read_csv(stem.with_suffix(".csv")).curve) >= {"$x", "a|b"}


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_click_sorts_by_value_and_the_page_fits_a_narrow_window(page, tmp_path):
    probe = """<script>
      const table = document.querySelector("#table-summary table");
      const heading = [...table.rows[0].cells].find((cell) => cell.textContent == "median time");
      heading.click(); heading.click();
      document.title = [...table.tBodies[0].rows].map((r) => r.cells[heading.cellIndex].textContent)
        + ";" + document.documentElement.scrollWidth + ";" + window.innerWidth;
    </script></body>"""
    (copy := tmp_path / "page.html").write_text(page.read_text().replace("</body>", probe))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update --window-size=500,800"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    cells, page_width, window_width = re.search("<title>(.*)</title>", dom)[1].split(";")
    seconds = [float(c.strip("≥ ms")) / (1000 if "ms" in c else 1) for c in cells.split(",")]
    assert len(seconds) == 14 and seconds == sorted(seconds, reverse=True)
    assert int(page_width) <= int(window_width)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("runs", "said"),
    [
        ([], "There are no runs"),
        ([run(**SKIPPED)], "Skipped every run"),
        ([run(**TIMED_OUT)], "median time at least 10.0 s"),
        ([run(n, value=0.0, seconds=0.0, reference=0.0) for n in "ab"], "No run has a gap"),
        ([run(n, d, **UNTIMED) for n in "ab" for d in range(3)], "proven optimal in 0%."),
    ],
    ids=["empty", "all skipped", "one time-out", "all zero", "no times"],
)
def test_degenerate_results_give_a_report(runs, said, tmp_path):
    source = written(runs, tmp_path).read_text()
    assert said in source and not re.search(r">(nan|inf)", source)


def test_a_stale_table_is_removed_and_a_users_file_is_kept(tmp_path):
    written([run(**SKIPPED)], tmp_path)
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    written([], tmp_path)
    assert [path.name for path in (tmp_path / "tables").iterdir()] == ["mine.csv"]


def test_nothing_is_written_if_a_users_file_is_in_the_way(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="was not written by fairjoule"):
        written([run()], tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
