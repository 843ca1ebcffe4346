"""A stored run is reused exactly as long as all that it depended on is unchanged."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from fairjoule import bench
from fairjoule.bench.plugins.source import Source
from fairjoule.bench.staleness import fingerprint
from fairjoule.bench.storing.results import code_changes, read_results
from fairjoule.cli import main
from plugins import noted, plugin, suite

# The "weights" are the number of users who get an RB, so the table shows which ones were used.
SERVES = "note('calls.log', 1)\nreturn Answer(one_each(instance)[: int(served)])"
CHILD = "subprocess.run(['sh', '-c', {!r}], capture_output=True, check=True).stdout"


class Project:
    """A working folder with a suite, whose plug-in lies in src/."""

    def __init__(self, folder, body, *, request="", draws=1, **parts):
        self.folder, self.request = folder, f"src/net.py{request}"
        (folder / "src").mkdir(parents=True)
        plugin(folder / "src", "net", f"{body}\n{SERVES}", **parts)
        suite(folder, self.request, draws=draws)

    def put(self, name, served):
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        np.save(path, served) if name.endswith(".npy") else path.write_text(str(served))

    def run(self, out="out", **settings):
        """How many runs were made, and how many users the last row serves."""
        before = len(noted(self.folder / "src", "calls.log"))
        path = self.folder / "suite.toml"
        runs = bench.run(path, out=self.folder / out, jobs=1, progress=False, **settings)
        assert set(runs.termination) == {"completed"}, list(runs.message)
        made = len(noted(self.folder / "src", "calls.log")) - before
        return made, 3 - runs.starved_users.iloc[-1]


WEIGHTS = {
    "an unknown suffix": (
        "src/model.pth",
        "served = Path(__file__).with_name('mod' + 'el.pth').read_text()",
        {},
    ),
    "in the working folder": ("w.npy", "import numpy\nserved = numpy.load('w.npy')", {}),
    "in a checkpoint folder": (
        "best/shard-0",
        f"served = {CHILD.format('cat */shard-0')}",
        {"options": "checkpoint: str", "request": ":checkpoint=best"},
    ),
    "read on import": (
        "src/w-3",
        "served = SERVED",
        {"top": "SERVED = Path(__file__).with_name(f'w-{1 + 2}').read_text()"},
    ),
    "read by a child": ("w.hdf5", f"served = {CHILD.format('cat w.hdf5')}", {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", WEIGHTS)
def test_new_weights_make_the_runs_again(tmp_path, case):
    name, body, parts = WEIGHTS[case]
    project = Project(tmp_path, body, **parts)
    project.put(name, 1)
    assert project.run() == (1, 1)
    project.put(name, 2)
    assert project.run() == (1, 2)
    project.put(name, 1)
    assert project.run() == (0, 1)  # the first run comes back from the store


def test_a_newer_checkpoint_in_a_folder_that_is_listed_makes_the_runs_again(tmp_path):
    project = Project(tmp_path, "served = max(Path('epo' + 'chs').iterdir()).read_text()")
    project.put("epochs/1", 1)
    assert project.run() == (1, 1)
    project.put("epochs/2", 2)
    assert project.run() == (1, 2)


OUTPUT = {
    "appended": "print(time.time(), file=open('trace.csv', 'a'))",
    "read back": "Path('w.json').write_text(str(time.time()))\nPath('w.json').read_text()",
    "by a child": CHILD.format("echo $$ >> trace.csv"),
    "in a folder that it lists": "Path(f'{time.time()}.txt').touch()\nlist(Path().iterdir())",
    "in a database": (
        "import sqlite3\nwith sqlite3.connect('log.db', 20) as db:\n"
        "    db.execute('CREATE TABLE IF NOT EXISTS t (x)').execute('INSERT INTO t VALUES (1)')"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", OUTPUT)
def test_its_own_output_does_not_make_it_stale(tmp_path, case):
    project = Project(tmp_path, f"served = 3\ntime.sleep(0.03)\n{OUTPUT[case]}", draws=8)
    assert [project.run()[0], project.run()[0]] == [8, 0]
    suite(tmp_path, project.request, draws=10)
    assert [project.run()[0], project.run()[0]] == [2, 0]
    assert not read_results(tmp_path / "out").doubts


READERS = {
    "read in each run": "served = len(Path('w.pt').read_text().split())",
    "opened for update": "served = len(open('w.pt', 'r+').read().split())",
    "read by a child": f"served = len({CHILD.format('cat w.pt')}.split())",
    "listed beside its log": (
        "print(1, file=open('ckpt/log', 'a'))\nserved = len(list(Path('ck' + 'pt').glob('e*')))"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", READERS)
def test_weights_that_a_trainer_keeps_rewriting_are_not_taken_for_output(tmp_path, case, caplog):
    train = CHILD.format("[ -e ../stop ] || { echo 1 >> w.pt; touch ckpt/e$$; }")
    project = Project(tmp_path / "project", f"{READERS[case]}\n{train}", draws=8)
    project.put("w.pt", "")
    project.put("ckpt/log", "")
    assert [project.run()[0], project.run()[0]] == [8, 8]
    assert caplog.text.count("changed while it ran, so its rows may mix two versions") == 2
    assert "the runs of net may mix" in " ".join(read_results(project.folder / "out").doubts)
    (tmp_path / "stop").touch()
    assert [project.run()[0], project.run()[0]] == [8, 0]


def test_weights_that_appear_and_are_then_read_are_not_taken_for_output(tmp_path):
    read = "served = Path('w.pt').read_text() if Path('w.pt').exists() else 1"
    project = Project(tmp_path, f"{read}\n{CHILD.format('[ -e w.pt ] || echo 2 > w.pt')}", draws=2)
    assert [project.run()[0], project.run()[0], project.run()[0]] == [2, 2, 0]


def test_weights_that_come_back_after_a_change_in_mid_run_do_not_bring_back_its_runs(tmp_path):
    body = f"served = {CHILD.format('cat w.h5; [ -e stop ] || echo 2 > w.h5')}"
    project = Project(tmp_path, body, draws=2)
    project.put("w.h5", 1)
    assert project.run() == (2, 2)
    project.put("w.h5", 1)
    project.put("stop", "")
    assert project.run() == (2, 1)


def test_options_that_share_a_worker_share_its_output(tmp_path):
    project = Project(tmp_path, OUTPUT["appended"], options="served: int = 1")
    project.put("trace.csv", 0)
    suite(tmp_path, "{ name = 'src/net.py', served = [1, 2] }", draws=1)
    assert [project.run()[0], project.run()[0]] == [2, 0]


def test_a_file_that_it_keeps_for_itself_is_stale_once_the_user_replaces_it(tmp_path):
    body = "if not (cache := Path('w.pt')).exists():\n    cache.write_text('1')"
    project = Project(tmp_path, f"{body}\nserved = cache.read_text()", draws=2)
    assert [project.run(), project.run()] == [(2, 1), (0, 1)]
    project.put("w.pt", 2)
    assert project.run() == (2, 2)


def test_a_file_that_a_child_keeps_is_stale_once_the_user_deletes_it(tmp_path):
    project = Project(tmp_path, f"served = 3\n{OUTPUT['by a child']}")
    assert project.run()[0] == 1
    suite(tmp_path, project.request, draws=2)
    assert [project.run()[0], project.run()[0]] == [1, 0]
    (tmp_path / "trace.csv").unlink()
    assert project.run()[0] == 1  # the second run began with the file, and the first without it


@pytest.mark.parametrize(("parent", "runs_again"), [(None, 0), (".", 1)])
def test_output_of_a_child_that_is_read_back_counts_unless_it_is_among_temporary_files(
    tmp_path, parent, runs_again
):
    body = f"""import tempfile
with tempfile.TemporaryDirectory(dir={parent!r}) as folder:
    subprocess.run(['sh', '-c', 'echo 2 > answer'], cwd=folder, check=True)
    served = Path(folder, 'answer').read_text()"""
    project = Project(tmp_path, body)
    assert [project.run(), project.run()] == [(1, 2), (runs_again, 2)]


def test_a_moved_module_of_fairjoule_is_an_error_and_not_left_out_of_the_hash(monkeypatch):
    with pytest.raises(RuntimeError, match="moved_away does not exist"):
        fingerprint.library_files(Source("builtin", "fairjoule.formulations.moved_away"))
    monkeypatch.setattr(fingerprint, "_PROBLEM_MODULES", ("checker", "moved_away"))
    with pytest.raises(RuntimeError, match=r"moved_away\.py does not exist"):
        fingerprint.library_hash(())


def test_weights_that_are_replaced_in_mid_run_are_not_taken_for_output(tmp_path, caplog):
    replace = CHILD.format("echo 2 > w.h5")
    body = f"served = {CHILD.format('cat w.h5')}\nif instance.meta['draw'] == 1:\n    {replace}"
    project = Project(tmp_path, body, draws=4)
    project.put("w.h5", 1)
    assert [project.run()[0], project.run()[0], project.run()[0]] == [4, 4, 0]
    assert caplog.text.count("net: w.h5 changed while it ran") == 1


def test_a_copied_project_reuses_its_runs_and_compare_tells_other_weights_apart(tmp_path):
    name, body, _ = WEIGHTS["in the working folder"]
    project = Project(tmp_path / "a", body)
    project.put(name, 1)
    project.run()
    project.folder = shutil.copytree(tmp_path / "a", tmp_path / "b")
    folders = (tmp_path / "a" / "out", tmp_path / "b" / "out")
    assert project.run() == (0, 1)
    assert code_changes(*map(read_results, folders)) == {}
    assert len(bench.load(*folders)) == 1

    project.put(name, 2)
    assert project.run() == (1, 2)
    assert code_changes(*map(read_results, folders)) == {"net": "its file w.npy differed"}
    assert bench.load(*folders).formulation.nunique() == 2


def test_compare_knows_of_an_edit_to_a_script_that_only_an_option_names(tmp_path):
    command = f"{{ name = 'external', command = ['{sys.executable}', 'solve.py'], label = 'x' }}"
    for out in ("before", "after"):
        (tmp_path / "solve.py").write_text(f"raise SystemExit('{out}')")
        bench.run(suite(tmp_path, command, draws=1), out=tmp_path / out, progress=False)
    results = map(read_results, (tmp_path / "before", tmp_path / "after"))
    assert code_changes(*results) == {"x": "its code differed"}


@pytest.mark.slow
def test_a_command_says_how_many_runs_it_reused_and_fresh_reuses_none(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("fairjoule.reports.writing.refreshed_report", Path)
    Project(tmp_path, "served = 3", draws=2)
    words = ["run", str(tmp_path / "suite.toml"), "--out", str(tmp_path / "out")]
    for flags, reused, calls in (([], 0, 2), ([], 2, 2), (["--fresh"], 0, 4)):
        assert main([*words, *flags]) == 0
        assert f"reused {reused} of 2 runs" in capsys.readouterr().err
        assert len(noted(tmp_path / "src", "calls.log")) == calls
    assert len(bench.load(tmp_path / "out")) == 2


@pytest.mark.slow
def test_a_new_version_of_the_solver_that_a_run_names_makes_it_stale(tmp_path, monkeypatch):
    body = "note('calls.log', 1)\nreturn Answer([], stats={'solver': 'hi' + 'ghs'})"
    path = suite(tmp_path, plugin(tmp_path, "mine", body), draws=1)
    for installed, calls in (("1.0", 1), ("1.0", 1), ("1.1", 2)):
        for module in ("storing.store", "staleness.batch", "staleness.stored_runs"):
            target = f"fairjoule.bench.{module}.solver_version"
            monkeypatch.setattr(target, {"highs": installed}.get)
        (run,) = bench.run(path, out=tmp_path / "out", progress=False).itertuples()
        assert (run.solver, run.solver_version) == ("highs", installed)
        assert len(noted(tmp_path, "calls.log")) == calls
