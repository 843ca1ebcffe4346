"""What a worker does around a run: its warm-up, seeds, CPU time, trace and files."""

import os
import random
import signal
import sys
from dataclasses import replace
from types import ModuleType
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.bench.checking.job import Case, Job, Postponed
from fairjoule.bench.limits import Limits
from fairjoule.bench.running import wire
from fairjoule.bench.running.pool import Pool, _outcome
from fairjoule.bench.running.recording import Trace
from fairjoule.bench.running.seeding import GENERATORS_KEPT, seeded
from fairjoule.bench.running.watchdog import Watchdog
from fairjoule.bench.running.worker import Exchange
from fairjoule.bench.solving.in_worker import one_choice
from fairjoule.bench.staleness.contents import ABSENT, CHANGED, content_hash
from fairjoule.bench.staleness.file_use import FileUse
from plugins import drawn, eventually, noted, plugin
from support import changed

PLAIN = drawn()[0]
FLOORED = changed(PLAIN, min_rate_bps=1e9)
BOTH = changed(FLOORED, contiguous=True)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outcomes(file, instances=(PLAIN,), seeds=(0,)):
    """Of runs that follow each other in one pool."""
    choice = one_choice(file)
    with Pool() as pool:
        jobs = (Job(Case.of(each), choice, seed, Limits()) for each in instances for seed in seeds)
        return [pool.run(job).outcome for job in jobs]


def names(paths, folder):
    return {os.path.relpath(path, folder) for path in paths}


def test_the_global_generators_follow_from_the_seed_alone(tmp_path):
    body = "import numpy; return Answer([], stats={'drew': [random.random(), numpy.random.rand()]})"
    seeds = [1, 2, 1, 2**40 + 3]
    drew = [run.answer.stats["drew"] for run in outcomes(plugin(tmp_path, "p", body), seeds=seeds)]
    assert drew == [
        [random.Random(seed).random(), np.random.RandomState(seed % 2**32).rand()] for seed in seeds
    ]


BURN = "from time import process_time as now\nend = now() + 0.4\nwhile now() < end: pass"
POOLS = {
    "joblib": f"Parallel(2)([pools.delayed(exec)({BURN!r}, {{}})] * 2)",
    "multiprocessing": f"get_context('forkserver').Pool(2).starmap(exec, [({BURN!r}, {{}})] * 2)",
}


@pytest.mark.slow
@pytest.mark.parametrize("library", POOLS)
def test_the_cpu_time_of_children_that_outlive_the_call_counts(tmp_path, library):
    pytest.importorskip(library)
    body = f"import {library} as pools; pools.{POOLS[library]}; return Answer([])"
    (run,) = outcomes(plugin(tmp_path, "p", body))
    assert run.termination == "completed", run.log
    assert run.cpu_seconds >= 0.75  # the system counts in ticks of 0.01 s


def test_each_set_of_rules_gets_a_warm_up_of_its_own(tmp_path):
    body = "note('calls.log', f\"{instance.rbs}{','.join(instance.rules)}\"); return Answer([])"
    supports = "supports=('min-rate', 'contiguous')"
    file = plugin(tmp_path, "p", body, arguments=supports, spare_warm_up=False)
    outcomes(file, [PLAIN, FLOORED, PLAIN, BOTH, FLOORED])
    both = "min-rate,contiguous"
    expected = f"3 4 3min-rate 4min-rate 4 3{both} 4{both} 4min-rate"
    assert noted(tmp_path, "calls.log") == expected.split()


def test_what_a_plug_in_reads_is_seen_however_it_opens_it(tmp_path):
    for folder in ("src", "checkpoints"):
        (tmp_path / folder).mkdir()
    for name in ("model.pth", "at import", "checkpoints/7", "src/helper.py", "unread.npy"):
        (tmp_path / name).write_text("#" + name)
    for name in ("w.npy", "mapped.npy"):
        np.save(name, [1.0])
    body = """
    import importlib, numpy, scipy.special, shutil, tempfile
    numpy.load("w.npy"), numpy.load("mapped.npy", mmap_mode="r+")
    os.close(os.open(b"model" + b".pth", os.O_RDONLY))
    [each.read_bytes() for each in Path("checkpoints").glob("*")]
    importlib.import_module("hel" + "per")
    try: open("not there yet")
    except OSError: pass
    with tempfile.TemporaryDirectory() as scratch:  # which rmtree empties by bare names
        shutil.copy("w.npy", scratch)
    return Answer([])
    """
    file = plugin(tmp_path / "src", "p", body, top="Path('at import').read_text()")
    for run in outcomes(file, seeds=[0, 1]):
        assert names(run.files_read, tmp_path) == {
            *("w.npy", "mapped.npy", "model.pth", "checkpoints", "checkpoints/7", "at import"),
            *("src/p.py", "src/helper.py", "not there yet"),
        }
        assert run.files_read[str(tmp_path / "model.pth")] == content_hash(tmp_path / "model.pth")
        assert run.files_read[str(tmp_path / "not there yet")] == ABSENT
        assert run.files_written == ()


def test_own_output_is_no_input_unless_it_is_read_first_and_a_crash_hides_neither(tmp_path):
    (tmp_path / "count").write_text("1")
    body = """
    Path("scratch").write_text("x"), Path("scratch").read_text()
    Path("count").write_text(Path("count").read_text() + "1")
    note("own.log", "hello")
    os._exit(1)
    """
    (run,) = outcomes(plugin(tmp_path, "p", body))
    assert names(run.files_read, tmp_path) == {"p.py", "count"}
    assert run.files_read[str(tmp_path / "count")] == CHANGED
    assert names(run.files_written, tmp_path) == {"scratch", "count", "own.log"}


@pytest.mark.parametrize("first", ["worker", "reaper"])
def test_a_run_whose_processes_are_all_told_to_end_is_postponed(tmp_path, first):
    order = "$0 $1" if first == "worker" else "$1 $0"
    kill = f"['sh', '-c', 'kill {order}', str(os.getpid()), str(os.getppid())]"
    with pytest.raises(Postponed, match="walltime"):
        outcomes(plugin(tmp_path, "p", f"subprocess.run({kill}); time.sleep(60)"))


def test_a_plug_in_that_ends_only_itself_has_failed(tmp_path):
    (run,) = outcomes(plugin(tmp_path, "p", f"os.kill(os.getpid(), {signal.SIGTERM:d})"))
    assert run.termination == "error"
    assert "SIGTERM" in run.message


def test_a_flood_of_reports_leaves_a_short_trace_from_the_first_to_the_last(tmp_path):
    body = """
    for step in range(2000):
        context.report(Answer(one_each(instance), 1e9 - step))
    os._exit(1)
    """
    (run,) = outcomes(plugin(tmp_path, "p", body))
    seconds, bounds = zip(*((at, answer.upper_bound) for at, answer in run.trace), strict=True)
    assert 5 < len(run.trace) <= 64
    assert (bounds[0], bounds[-1]) == (1e9, 1e9 - 1999)
    assert list(seconds) == sorted(seconds)


@given(st.lists(st.floats(0, 100), min_size=1, max_size=30), st.sampled_from([0, 273, 5000]))
def test_a_trace_stays_within_its_stated_size(pauses, grants):
    times, trace = np.cumsum(pauses * 20), Trace()
    for number, seconds in enumerate(times):
        trace.add(seconds, {"allocation": [None] * grants, "upper_bound": number})
    numbers = [answer.upper_bound for _, answer in trace.kept()]
    assert len(numbers) <= 64
    assert len(numbers) * grants <= 100_000
    assert numbers == sorted(set(numbers))
    assert (numbers[0], numbers[-1]) == (0, len(times) - 1)
    assert [seconds for seconds, _ in trace.kept()] == list(times[numbers])


def test_no_layer_of_fairjoule_is_an_input_of_a_plug_in_that_imports_it(tmp_path):
    file = plugin(tmp_path, "p", "import fairjoule.cli, fairjoule.reports; return Answer([])")
    (run,) = outcomes(file)
    assert run.termination == "completed", run.log
    assert names(run.files_read, tmp_path) == {"p.py"}


def test_a_peak_over_the_memory_limit_drops_the_answer_and_keeps_the_last_report():
    watchdog = Watchdog(Limits(memory_bytes=10**8), usage=lambda: (0, 0.0))
    reply = {"solve_seconds": 0.1, "cpu_seconds": 0.1, "peak_bytes": 3 * 10**8}
    reply["answer"] = {"allocation": [(0, 0, 0)], "upper_bound": 5.0}
    exchange = Exchange(watchdog, reply, last_report={"allocation": [(1, 1, 1)]})
    run = _outcome(exchange, FileUse())
    assert (run.termination, run.answer.allocation) == ("memory_limit", [(1, 1, 1)])
    assert run.answer.upper_bound is None
    assert run.message == "peaked at 300 MB, over the memory limit of 100 MB"


def test_a_formulation_that_does_not_load_has_an_error_and_no_time_out(monkeypatch):
    clock = mock.Mock(return_value=0.0)
    monkeypatch.setattr("fairjoule.bench.running.watchdog.time", mock.Mock(perf_counter=clock))
    watchdog = Watchdog(Limits(seconds=1), usage=lambda: (0, 0.0))
    clock.return_value = 59.0
    assert watchdog.breach() is None
    clock.return_value = 61.0
    assert watchdog.breach() == ("error", "it did not load within 60 s")


def test_a_message_is_taken_only_when_all_of_it_has_arrived():
    buffer = bytearray((5).to_bytes(8, "big") + b"hel")
    assert wire.take(buffer) is None
    buffer += b"lo!"
    assert (wire.take(buffer), buffer) == (b"hello", b"!")


def test_a_reply_that_is_too_long_is_an_error_of_its_run(tmp_path, monkeypatch):
    monkeypatch.setattr(wire, "MAX_REPLY_BYTES", 10_000)
    (run,) = outcomes(plugin(tmp_path, "p", "return Answer([], stats={'text': 'x' * 20_000})"))
    assert (run.termination, run.message) == ("error", "the worker's reply cannot be read")


def test_a_warning_in_a_worker_reaches_the_user_and_the_log(tmp_path, caplog):
    body = "import logging; logging.getLogger('fairjoule').warning('mind this'); return Answer([])"
    (run,) = outcomes(plugin(tmp_path, "p", body))
    assert "mind this" in run.log and "mind this" in caplog.text


def test_a_worker_that_died_while_idle_costs_no_run_and_a_closed_pool_makes_none(tmp_path):
    file = plugin(tmp_path, "p", "return Answer([])")
    job = Job(Case.of(PLAIN), one_choice(file), 0, Limits())
    with Pool() as pool:
        pool.run(job)
        ((worker,),) = pool._idle.values()
        worker.interrupt()
        eventually(lambda: not worker.responsive())
        assert pool.run(job).outcome.termination == "completed"
    with pytest.raises(Postponed, match="the harness is stopping"):
        pool.run(job)


def test_a_worker_with_other_code_or_packages_makes_no_run():
    choice = one_choice("greedy")
    for change, reason in (
        ({"library": "another hash"}, "another version of fairjoule's code"),
        ({"versions": {"numpy": "0.1"}}, f"has numpy {np.__version__}, not 0.1"),
    ):
        other = replace(choice, fingerprint=replace(choice.fingerprint, **change))
        with Pool() as pool, pytest.raises(Postponed, match=reason):
            pool.run(Job(Case.of(PLAIN), other, 0, Limits()))


def test_a_run_that_is_told_to_end_in_its_warm_up_is_postponed(tmp_path):
    kill = "['sh', '-c', 'kill $0 $1', str(os.getppid()), str(os.getpid())]"
    file = plugin(tmp_path, "p", f"subprocess.run({kill}); time.sleep(60)", spare_warm_up=False)
    with pytest.raises(Postponed, match="walltime"):
        outcomes(file)


def test_a_path_that_the_system_refuses_counts_as_absent(tmp_path):
    assert content_hash(tmp_path / ("x" * 5000)) == ABSENT


def test_renaming_and_making_a_folder_are_writes_and_loading_a_library_is_a_read(tmp_path):
    for name in ("draft", "own.so"):
        (tmp_path / name).write_text("no library")
    body = """
    os.mkdir("made"), os.replace("draft", "final")
    try: ctypes.CDLL("./own.so")
    except OSError: pass
    return Answer([])
    """
    (run,) = outcomes(plugin(tmp_path, "p", body))
    assert names(run.files_written, tmp_path) == {"made", "draft", "final"}
    assert names(run.files_read, tmp_path) == {"p.py", "own.so"}


def test_a_thread_that_a_run_leaves_behind_cannot_slow_the_next_run(tmp_path):
    body = """
    import threading
    others = threading.active_count() - 1
    threading.Thread(target=time.sleep, args=[600], daemon=True).start()
    return Answer([], stats={"others": others})
    """
    runs = outcomes(plugin(tmp_path, "p", body), seeds=[0, 1])
    assert runs[1].answer.stats["others"] == runs[0].answer.stats["others"]


def test_a_users_module_with_the_name_of_a_library_does_not_stop_the_seeding(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", ModuleType("torch"))
    with GENERATORS_KEPT, seeded(7):
        assert random.random() == random.Random(7).random()
