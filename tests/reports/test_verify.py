"""`verify FOLDER`: an untouched folder passes, and any edit of what it says is named."""

import csv
import gzip
import json
import re
import shutil

import pytest

import fairjoule as fj
from fairjoule.bench.auditing.audit import Findings
from fairjoule.cli import main
from fairjoule.reports.verifying import Verification
from fairjoule.reports.verifying.files import _Comparison
from folders import cover_up, edit_store, edit_text, snapshot
from plugins import drawn, plugin
from support import ROOT

RELEASES = sorted((ROOT / "tests" / "data" / "released").iterdir())


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Two drawn instances and one from a file. That file and the plug-in are gone afterwards."""
    work = tmp_path_factory.mktemp("work")
    fj.save_instance(drawn(3)[2], work / "own.json")
    methods = [
        "branch-price",
        "exhaustive",
        plugin(work, "mine", "return Answer(one_each(instance))"),
    ]
    out = tmp_path_factory.mktemp("made") / "out"
    fj.run([*drawn(2), work / "own.json"], methods, out=out, progress=False)
    fj.write_report(out)
    shutil.rmtree(work)
    return out


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "elsewhere")


def faults(folder, **options):
    return "\n".join(fj.verify(folder, progress=False, **options).faults)


@pytest.mark.parametrize("flags", [[], ["--exact"]])
def test_a_copied_folder_passes_without_its_sources_and_is_not_changed(folder, flags, capsys):
    before = snapshot(folder)
    assert main(["verify", str(folder), *flags]) == 0
    said = capsys.readouterr()
    verified = "Certificates verified by the exact verifier" if flags else "Certificates verified"
    assert "Allocations scored again: 9" in said.out and f"{verified}: 3" in said.out
    assert "one of those certificates proves: 3" in said.out
    assert "from a trusted solver or a label: 3" in said.out and "time and memory" in said.out
    assert "9 of 9 runs" in said.err
    assert snapshot(folder) == before


FORGERIES = {
    "UPDATE runs SET min_ee = min_ee * 1.000001 WHERE formulation = 'mine'": "says min_ee is",
    "UPDATE runs SET jain_ee = 1": "says jain_ee is",
    "UPDATE runs SET sum_rate_bps = 2 * sum_rate_bps": "says sum_rate_bps is",
    "UPDATE runs SET per_user = zeroblob(48)": "says ee_per_user is",
    "UPDATE runs SET per_user = zeroblob(32)": "has another number of users",
    "UPDATE runs SET min_ee = NULL WHERE formulation = 'mine'": "says min_ee is None",
    "UPDATE runs SET termination = 'skipped' WHERE formulation = 'mine'": "says min_ee is",
    "UPDATE answers SET allocation = '[[0,3,0],[1,2,0],[2,1,0]]'": "its allocation gives",
    "UPDATE answers SET allocation = '[[0,0,0],[1,0,0]]'": "RB 0 is given twice",
    "UPDATE answers SET allocation = '[[0,0'": "its allocation is not valid JSON",
    "DELETE FROM answers": "its allocation has been added or removed",
    "UPDATE answers SET certificate = NULL": "its certificate is gone",
    "UPDATE answers SET certificate = json_set(certificate, '$.target', 1)": "prices prove nothing",
    "UPDATE runs SET proven_bound = min_ee WHERE certified": "its certificate proves only",
    "UPDATE runs SET certified = 1 WHERE formulation = 'exhaustive'": "its certificate is gone",
    "UPDATE contents SET text = replace(text, '0.38', '0.39')": "is not the instance that its runs",
    "DELETE FROM contents": "is missing",
    "UPDATE instances SET rbs = 400": "with another size than it has",
    "UPDATE entries SET key = (SELECT min(key) FROM runs)": "is listed with another run's results",
}


@pytest.mark.parametrize("edit", FORGERIES)
def test_an_edit_of_the_store_is_found_even_if_all_else_is_made_to_match(folder, edit):
    edit_store(folder, edit)
    cover_up(folder)
    assert FORGERIES[edit] in faults(folder)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("UPDATE runs SET solve_seconds = 1e-6", "has been changed since it was stored"),
        ("UPDATE runs SET min_ee = 'high'", "min_ee is not of type REAL"),
        ("UPDATE runs SET stats = '{'", "no tables can be made of it"),
        ("DELETE FROM environments", "no tables can be made of it"),
        ("DELETE FROM runs WHERE formulation = 'mine'", "has 9 rows, but the store gives 6"),
        ("UPDATE entries SET formulation = 'best' WHERE formulation = 'mine'", "says 'mine'"),
    ],
)
def test_a_careless_edit_of_the_store_is_a_fault_and_no_crash(folder, edit, cause, capsys):
    edit_store(folder, edit)
    assert main(["verify", str(folder)]) == 1
    assert cause in " ".join(capsys.readouterr().out.split())


def test_an_edited_broken_or_missing_instance_file_is_named(folder):
    file = min((folder / "instances").iterdir())
    document = json.loads(file.read_text())
    document["gain"][0][0] *= 1 + 1e-15
    for text, cause in ((json.dumps(document), "is not the instance"), ("{", "not valid JSON")):
        file.write_text(text)
        assert re.search(f"{file.name}: .*{cause}", faults(folder))
    file.unlink()
    assert f"{file.name}: is missing" in faults(folder)


@pytest.mark.parametrize("name", ["results.csv", "tables/summary.csv", "figures/user-ee-cdf.csv"])
def test_an_edit_in_any_column_of_a_csv_file_is_named(folder, name):
    rows = list(csv.reader((folder / name).read_text("utf-8").splitlines()))
    edited = [row.copy() for row in rows]
    for column in range(len(rows[0])):
        edited[1][column] = f"9{rows[1][column]}"
    with (folder / name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(edited)
    found = faults(folder)
    assert f"{name}: row 1, {rows[0][0]}: says '9" in found
    assert f"{name}: other cells that differ: {len(rows[0]) - 3}" in found


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("tables/summary.md", "0.00%", "0.01%", "tables/summary.md: row 1, mean gap: says '0.01%'"),
        (
            "tables/summary.tex",
            " 0.00 ",
            " 0.01 ",
            "tables/summary.tex: row 1, Mean gap (\\%): says",
        ),
        (
            "report.html",
            ">0.00%<",
            ">0.01%<",
            "report.html, table comparison: row 1, mean gap: says",
        ),
        ("report.html", "Mean gap 0.00%", "Mean gap 9.00%", "other numbers for 'Mean gap 9.00%"),
        ("report.html", "Mean gap", "Least gap", "report.html: line"),
        ("report.html", 'name="generator"', 'name="maker"', "report.html: is out of date"),
        ("results.csv", "jain_ee,jain_rate", "jain_rate,jain_ee", "row 1, jain_rate: says"),
        ("tables/summary.md", "mean gap", "best gap", "gives no column 'best gap'"),
        ("results.csv", ",gap,", ",gaps,", "gives no column 'gaps'"),
        ("tables/summary.md", "0.00%", "0.00% | 1", "cells under"),
        (
            "report.html",
            'id="table-comparison',
            'id="table-mine',
            "table mine: is there, but the store",
        ),
        ("results.csv", "\n", '\n"', "results.csv: "),
    ],
)
def test_an_edit_of_a_table_or_of_the_page_is_named(folder, name, old, new, cause):
    edit_text(folder / name, old, new)
    assert cause in faults(folder)


def test_other_line_ends_and_missing_reports_fail_no_folder(folder):
    for path in (folder / "results.csv", folder / "tables" / "summary.md"):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    shutil.rmtree(folder / "figures")
    found = fj.verify(folder, progress=False)
    assert found and "figures/user-ee-cdf.csv" in " ".join(found.unchecked)


@pytest.mark.slow
def test_a_report_that_is_out_of_date_fails_and_one_on_merged_folders_is_listed(folder, tmp_path):
    fj.run(drawn(1), "round-robin", out=folder, progress=False)
    (fault,) = fj.verify(folder, progress=False).faults
    assert "is out of date" in fault and "`fairjoule report` makes the report again" in fault
    fj.run(drawn(1), "greedy", out=tmp_path / "other", progress=False)
    fj.write_report(folder, tmp_path / "other")
    found = fj.verify(folder, progress=False)
    assert found.passed and "about other folders" in " ".join(found.unchecked)


@pytest.mark.slow
def test_the_advice_mends_a_folder(folder):
    edit_text(folder / "results.csv", "optimal", "splendid")
    edit_store(folder, "UPDATE contents SET text = replace(text, '0.38', '0.39')")
    found = faults(folder)
    assert "delete results.csv, and `fairjoule report`" in found and "run --fresh" in found
    fj.save_instance(drawn(3)[2], folder.parent / "own.json")
    fj.run(folder.parent / "own.json", "exhaustive", out=folder, fresh=True, progress=False)
    (folder / "results.csv").unlink()
    fj.write_report(folder)
    assert (folder / "results.csv").exists() and not faults(folder)


def test_an_undecided_certificate_is_listed_and_fails_no_folder(folder, monkeypatch):
    monkeypatch.setattr("fairjoule.instances.certificate.verdict.judge.__defaults__", (1,))
    found = fj.verify(folder, progress=False)
    assert found.passed and "Passed, but 3 runs could not be checked" in str(found)
    assert "undecided at its work limit: 3 (branch-price on" in found.unchecked[0]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_folder_passes_and_lists_the_instances_that_it_lacks(release, tmp_path):
    found = fj.verify(shutil.copytree(release, tmp_path / "old"), progress=False)
    assert found.passed, found
    assert ("older folder lacks" in found.unchecked[0]) == (release.name in ("1", "2"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nowhere"], "nowhere: is not a result folder: it does not exist"),
        (["{}/tables"], "it holds no results.sqlite"),
        (["{}/.."], "did you mean"),
        (["{}", "{}"], "verify takes one folder at a time"),
        (["{}", "--instances", "nothing.json"], "nothing.json: cannot be read"),
    ],
)
def test_bad_arguments_get_one_message(made, words, cause, capsys):
    assert main(["verify", *(word.format(made) for word in words)]) == 2
    assert cause in capsys.readouterr().err


def test_runs_that_no_table_shows_are_verified_too(folder):
    hidden = "(SELECT instance_id FROM contents)"  # the instance that came from a file
    edit_store(
        folder,
        f"""DELETE FROM entries WHERE key IN (SELECT key FROM runs WHERE instance_id = {hidden});
        UPDATE runs SET jain_ee = 1 WHERE instance_id = {hidden} AND formulation = 'mine'""",
    )
    assert "says jain_ee is" in faults(folder)


def test_a_bound_that_another_run_refutes_is_a_fault_even_without_its_instance(folder):
    edit_store(folder, "DELETE FROM contents; UPDATE runs SET proven_bound = 1 WHERE certified")
    assert "its bound 1 was stored as proven, but another run has the value" in faults(folder)


def test_an_instance_object_stands_in_for_one_that_the_folder_lacks(folder):
    edit_store(folder, "DELETE FROM contents")
    found = fj.verify(folder, instances=drawn(3)[2], progress=False)
    assert "Allocations scored again: 9" in found.checked


def test_a_page_without_its_tables_is_a_fault(folder):
    page = folder / "report.html"
    page.write_text(re.sub("(?s)<body.*", "", page.read_text("utf-8")), "utf-8")
    assert "report.html: has none of its tables" in faults(folder)


def test_a_table_that_the_store_does_not_give_is_a_fault_unless_another_version_wrote_it(folder):
    (folder / "tables" / "solvers.csv").write_text("solver\nmine\n")
    assert "tables/solvers.csv: is there, but the store gives no such thing" in faults(folder)
    edit_text(folder / "report.html", f"fairjoule {fj.__version__}", "fairjoule 99.0.0")
    found = fj.verify(folder, progress=False)
    assert found.passed and "tables/solvers.csv" in " ".join(found.unchecked)


def test_a_cut_gzip_file_is_a_fault(tmp_path):
    whole = gzip.compress(b"gap\n0.5\n")
    (tmp_path / "runs.csv.gz").write_bytes(whole[:-9])
    findings = Findings()
    _Comparison(tmp_path, findings, is_ours=True).file("runs.csv.gz", whole)
    assert findings.faults == ["runs.csv.gz: is not a whole gzip file"]


def test_the_findings_on_a_study_keep_the_names_from_all_its_folders():
    whole = Findings()
    for name in ("first", "second"):
        part = Findings()
        part.note("undecided", name)
        whole.add(part, place=f"runs/{name}")
    assert (whole.unchecked["undecided"], whole.names["undecided"]) == (2, ["first", "second"])


def test_faults_that_are_not_shown_are_counted():
    text = str(Verification([f"fault {number}" for number in range(500)], [], [], 0))
    assert f"and {500 - text.count('- fault')} more" in text and "FAILED: 500 faults" in text


def test_arguments_of_the_wrong_type_are_named(made):
    with pytest.raises(fj.InputError, match="takes the path of a result folder, not 3"):
        fj.verify(3)
    with pytest.raises(fj.InputError, match="instances: 3 is neither a path nor an Instance"):
        fj.verify(made, instances=[3])
