"""The store: its columns, its scenarios, older folders, and disks that allow little."""

import contextlib
import errno
import importlib.metadata
import os
import shutil
import sqlite3
import subprocess
import sys
from unittest import mock

import pandas as pd
import pytest

import fairjoule as fj
from fairjoule import bench
from fairjoule.bench import lock
from fairjoule.bench.storing import database, migration, schema
from fairjoule.bench.storing.results import read_results
from fairjoule.formulations.blocks.solvers import solver_version
from fairjoule.instances import InputError, Scenario, load_instance
from folders import edit_store, snapshot
from plugins import drawn, plugin, suite
from support import ROOT, changed, ee_by_hand

RELEASED = ROOT / "tests" / "data" / "released" / "1"
HAND_BUILT = "paper-3x4x2-flat-31dbm"


@pytest.fixture
def old(tmp_path):
    """A folder of the first release. It has the file of one of its three instances."""
    return shutil.copytree(RELEASED, tmp_path / "old")


def version_of(folder):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def totals_by_hand(instance, allocation):
    """The mean EE, the sum rate and the global EE."""
    ee = ee_by_hand(instance, allocation)
    consumed = list(instance.circuit_power_w)
    for user, _, level in allocation:
        consumed[user] += instance.power_levels_w[user][level] / instance.amplifier_efficiency
    unruled = ee_by_hand(changed(instance, min_rate_bps=0), allocation)
    rate = sum(value * watts for value, watts in zip(unruled, consumed, strict=True))
    return pytest.approx((sum(ee) / len(ee), rate, rate / sum(consumed)))


def totals(run):
    return run.mean_ee, run.sum_rate_bps, run.global_ee


def test_a_run_keeps_its_totals_its_users_and_its_reports(tmp_path):
    body = "context.report(Answer([], 1e9))\nreturn Answer(one_each(instance), 1e8)"
    file = plugin(tmp_path, "mine", body, arguments="supports='min-rate'")
    scenario = {"size": "3x4x2", "min_rate": [[0, 0, "1Gbps"]]}
    bench.run({"grid": scenario, "reference": False}, file, out=tmp_path / "out", progress=False)
    results = read_results(tmp_path / "out", details=True)
    (run,) = results.runs.itertuples()
    instance = changed(drawn()[0], min_rate_bps=[0, 0, 1e9])
    allocation = [(user, user, 0) for user in range(3)]
    assert (run.allocation, totals(run)) == (allocation, totals_by_hand(instance, allocation))
    assert list(results.users.ee) == list(run.ee_per_user)
    assert list(run.ee_per_user) == pytest.approx(ee_by_hand(instance, allocation))
    assert (run.ee_per_user[2], run.rate_per_user[2] > 0) == (0, True)
    assert list(results.traces.upper_bound) == [1e9, 1e8]
    assert pd.isna(run.solver) and pd.isna(run.solver_version)
    assert "allocation" not in pd.read_csv(tmp_path / "out" / "results.csv")


def test_an_older_folder_gains_the_columns_that_can_be_derived_and_is_not_changed(old):
    before = snapshot(old)
    runs = bench.load(old, details=True)
    assert snapshot(old) == before
    instance = load_instance(old / f"{HAND_BUILT}.json")
    for run in runs[runs.instance == HAND_BUILT].itertuples():
        assert totals(run) == totals_by_hand(instance, run.allocation)
    assert list(runs.mean_ee.notna()) == list(runs.instance == HAND_BUILT)


def test_an_older_folder_names_the_solvers_of_its_runs(old):
    with contextlib.closing(sqlite3.connect(old / "results.sqlite")) as connection, connection:
        connection.executemany(
            "UPDATE entries SET name = ?, formulation = ? WHERE formulation = ?",
            [("milp", "milp", "exhaustive"), ("sdr", "sdr:solver=scs", "sdr-lp")],
        )
    runs = bench.load(old).drop_duplicates("formulation").set_index("formulation")
    assert dict(runs.solver.dropna()) == {"milp": "highs", "sdr:solver=scs": "scs"}
    assert list(runs.solver_version.notna()) == list(runs.solver.notna())


@pytest.mark.slow
def test_adding_to_an_older_folder_migrates_it_and_its_rows_keep_their_values(old):
    then = bench.load(old)[list(pd.read_csv(old / "results.csv"))]
    now = bench.run(old / "suite.toml", "round-robin", out=old, progress=False)
    assert (version_of(old), len(now)) == (schema.VERSION, 12)
    kept = now[now.formulation != "round-robin"].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept[list(then)], then)
    assert now.global_ee.notna().all()  # the command had every instance at hand


def test_a_migration_that_is_interrupted_leaves_the_older_store(old, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(migration, "_rescore", interrupt)
        with database.writing(old / "results.sqlite"):
            pass
    assert (version_of(old), len(bench.load(old))) == (1, 9)


def test_reading_a_folder_changes_nothing_also_after_a_kill(tmp_path):
    bench.run(suite(tmp_path, "exhaustive"), out=tmp_path / "out", progress=False)
    with database.writing(tmp_path / "out" / "results.sqlite") as connection:
        with connection:
            connection.execute("UPDATE runs SET solve_seconds = 7")
        killed = shutil.copytree(tmp_path / "out", tmp_path / "killed")
    assert (killed / "results.sqlite-wal").exists()
    for folder in (tmp_path / "out", killed):
        before = snapshot(folder)
        assert list(bench.load(folder).solve_seconds) == [7, 7]
        assert snapshot(folder) == before


ON_A_NETWORK_DISK = """
import sqlite3, fairjoule
try:
    sqlite3.connect("plain.sqlite").execute("CREATE TABLE t (x)")
except sqlite3.OperationalError:
    print("no locks")
print(len(fairjoule.load(".")), len(fairjoule.run("suite.toml", "round-robin", out=".")))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="preloads a library")
def test_a_folder_works_on_a_disk_without_locks_or_shared_memory(tmp_path, old):
    source, library = ROOT / "tests" / "data" / "network_disk.c", tmp_path / "disk.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    done = subprocess.run(
        [sys.executable, "-c", ON_A_NETWORK_DISK],
        cwd=old,
        env=os.environ | {"LD_PRELOAD": str(library)},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "no locks\n9 12\n", done.stderr
    assert [path.name for path in old.glob("results.sqlite*")] == ["results.sqlite"]


@pytest.mark.slow
def test_hand_built_instances_are_one_scenario_only_if_all_but_their_gains_agree():
    first, second = (changed(each, meta={}) for each in drawn(2))
    budget = float(first.max_power_w[0])
    others = [
        changed(first, name="budget", max_power_w=1.0),
        changed(first, name="one-budget", max_power_w=[budget, budget, 0.11]),
        changed(first, name="circuit", circuit_power_w=0.01),
        changed(drawn()[0], name="edited-draw", max_power_w=1.0),
    ]
    runs = bench.run([first, second, *others], "exhaustive", progress=False).set_index("instance")
    assert runs.scenario[first.name] == runs.scenario[second.name]
    assert runs.scenario.nunique() == 5
    assert list(runs.max_power_dbm[["budget", "edited-draw"]]) == pytest.approx([30, 30])


def test_rules_are_swept_and_a_formulation_that_lacks_one_is_skipped(tmp_path):
    file = plugin(tmp_path, "mine", "return Answer([])", arguments="supports='min-rate'")
    path = suite(tmp_path, file, "exhaustive", draws=1)
    path.write_text(path.read_text() + 'min_rate = [0, "2Mbps"]\ncontiguous = [false, true]')
    runs = bench.run(path, progress=False)
    exact, mine = (runs[runs.formulation == name] for name in ("exhaustive", "mine"))
    assert [name.removeprefix("3x4x2 rayleigh 23dBm") for name in exact.scenario] == [
        *("", " contiguous", " min_rate=2Mbps", " min_rate=2Mbps contiguous")
    ]
    assert list(exact.min_rate_bps) == [0, 0, 2e6, 2e6]
    assert exact.instance_id.iloc[0] == Scenario(users=3, rbs=4, levels=2).draw(0).id
    assert list(mine.termination == "skipped") == list(mine.contiguous) == [False, True] * 2
    assert "supports=('min-rate', 'contiguous')" in mine.message.iloc[1]


@pytest.mark.slow
def test_each_run_names_its_solver_and_every_reference_has_a_verified_certificate(tmp_path):
    pytest.importorskip("pyscipopt")
    settings = {"out": tmp_path, "jobs": 1, "progress": False}
    (alone,) = bench.run(drawn(), "milp", **settings).itertuples()
    assert alone.reference_certified
    runs = bench.run(drawn(), "milp:solver=scip", **settings)
    assert runs.reference_certified.all()
    assert dict(zip(runs.solver, runs.solver_version, strict=True)) == {
        "highs": importlib.metadata.version("highspy"),
        "scip": solver_version("scip"),
    }


@pytest.mark.slow
def test_a_folder_is_made_under_an_sqlite_that_cannot_serialize(tmp_path, monkeypatch):
    class Old(sqlite3.Connection):
        serialize = deserialize = property()

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Old))
    runs = bench.run(drawn(2), ["exhaustive"], out=tmp_path, progress=False)
    assert list(runs.status) == ["optimal"] * 2
    assert version_of(tmp_path) == schema.VERSION
    assert not list(tmp_path.glob("*.part"))


@pytest.mark.slow
@pytest.mark.parametrize("holder", [database.writing, database.reading])
def test_reading_a_store_leaves_the_locks_of_its_own_process_in_place(tmp_path, holder):
    def is_locked():
        code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN EXCLUSIVE')"
        other = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
        return "database is locked" in other.stderr

    bench.run(drawn(), ["exhaustive"], out=tmp_path, progress=False)
    with holder(path := tmp_path / "results.sqlite"):
        assert is_locked()
        assert len(bench.load(tmp_path)) == 1
        assert is_locked()
    assert not is_locked()


def test_a_store_with_a_damaged_page_is_refused_even_if_its_tables_can_be_read(old):
    content = bytearray((old / "results.sqlite").read_bytes())
    content[36:40] = (99).to_bytes(4, "big")  # the header's count of free pages
    (old / "results.sqlite").write_bytes(content)
    with pytest.raises(InputError, match="is damaged"):
        bench.load(old)


def test_a_store_that_changes_during_every_copy_is_not_read(old, monkeypatch):
    monkeypatch.setattr(database, "_generation", lambda path, raw: object())
    with pytest.raises(OSError, match="changes faster than it can be read"):
        bench.load(old)


def test_a_text_that_an_older_store_holds_as_the_budget_is_left_out(old):
    edit_store(
        old, "UPDATE instances SET parameters = json_set(parameters, '$.max_power_dbm', 'high')"
    )
    assert not bench.load(old).scenario.str.contains("high|dBm").any()


def test_a_lock_that_fails_for_an_unknown_reason_stops_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(lock.system, "lock", mock.Mock(side_effect=OSError(errno.EIO, "bad disk")))
    with pytest.raises(OSError, match="bad disk"), lock.locked(tmp_path / "lock"):
        pytest.fail("the folder was used without its lock")


def test_ctrl_c_in_a_run_without_a_folder_promises_no_kept_runs(monkeypatch):
    monkeypatch.setattr("fairjoule.bench.harness._Runner", mock.Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt) as interrupt:
        bench.run(drawn(), "greedy", progress=False)
    assert not interrupt.value.args


def test_names_that_are_imported_on_first_use_are_listed_too():
    assert {"check", "label", "load", "run", "score_stack"} <= set(dir(bench))


def test_no_query_scans_one_large_table_for_each_row_of_another(tmp_path, monkeypatch):
    """Such a query takes minutes on a folder of 100,000 instances."""
    statements = set()
    connect = sqlite3.connect

    def tracing(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.add)
        return connection

    monkeypatch.setattr(sqlite3, "connect", tracing)
    suite = {"grid": {"size": "3x4x2"}, "draws": 2, "formulations": ["branch-price"]}
    for _ in range(2):  # the second run reuses the stored runs
        fj.run(suite, out=tmp_path, jobs=1, progress=False)
    fj.write_report(tmp_path)
    assert fj.verify(tmp_path, progress=False).passed
    joins = [text for text in statements if "JOIN" in text]
    assert len(joins) > 5
    with contextlib.closing(connect(tmp_path / "results.sqlite")) as store:
        store.create_function("seal_of", -1, lambda *columns: "")
        for text in joins:
            plan = store.execute(f"EXPLAIN QUERY PLAN {text}").fetchall()
            scans = [parent for _, parent, _, step in plan if step.startswith("SCAN")]
            assert len(scans) == len(set(scans)), text
