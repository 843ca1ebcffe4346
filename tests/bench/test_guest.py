"""`fj.solve` in a user's process: it works in any state, and leaves that state as it was."""

import os
import random
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest

import fairjoule as fj
from fairjoule.formulations import Context, dinkelbach
from fairjoule.formulations.blocks.guest.host import first_use_undone
from fairjoule.formulations.blocks.guest.turns import own_turn
from fairjoule.formulations.blocks.phases import Phases
from fairjoule.formulations.blocks.solvers import MILP_SOLVERS, obstacle
from plugins import eventually, script
from support import brute_force, ready

SOLVERS = [name for name in MILP_SOLVERS if name != "mosek"]
CELL = fj.Scenario(users=3, rbs=4, levels=2).draw(0)
METHODS = [
    *(f"milp:solver={name}" for name in SOLVERS),
    *(f"sdr:solver={name},accuracy=0.1" for name in ("clarabel", "scs", "sdpa")),
    *(f"sdp-picos:solver={name},accuracy=0.1" for name in ("qics", "cvxopt")),
    *("sdr-lp", "branch-price", "leximin", "local-search", "greedy", "dual", "exhaustive"),
]
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")

STATE = """
import ctypes, gc, locale, logging, multiprocessing, os, random, signal, subprocess, sys, threading
import warnings
import numpy as np

def state():
    handler = ctypes.create_string_buffer(512)
    ctypes.CDLL(None).sigaction(signal.SIGINT, None, handler)
    return {
        "handler of Ctrl-C": (signal.getsignal(signal.SIGINT), handler[:8], handler[136:140]),
        "environment": (dict(os.environ), sorted(subprocess.check_output("env").splitlines())),
        "longdouble": np.longdouble(1) + np.finfo(np.longdouble).eps > 1,
        "start method": multiprocessing.get_start_method(allow_none=True),
        "generators": (random.getstate(), str(np.random.get_state())),
        "numpy": (np.geterr(), np.get_printoptions()),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "streams": (sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino),
        "python": (list(sys.path), list(sys.argv), sys.dont_write_bytecode, gc.get_threshold()),
        "threads": threading.enumerate(),
        "folder": (os.getcwd(), os.listdir(), locale.setlocale(locale.LC_ALL)),
    }
"""


@pytest.mark.slow
@on_posix
def test_no_method_changes_anything_in_a_new_process(tmp_path):
    code = f"""{STATE}
import cvxopt.solvers, fairjoule as fj
cvxopt.solvers.options["maxiters"] = 7
cell, before = fj.Scenario(users=3, rbs=4, levels=2).draw(0), state()
for method in {METHODS}:
    fj.solve(cell, method)
    for key, value in state().items():
        assert value == before[key], (method, key)
assert cvxopt.solvers.options == {{"maxiters": 7}}
multiprocessing.set_start_method("spawn")
"""
    assert script(tmp_path, code) == ""


@pytest.mark.slow
@on_posix
def test_every_method_works_in_a_strict_and_crippled_process(tmp_path):
    code = f"""
    import os, sys, warnings
    import numpy as np
    import numpy.f2py  # in NumPy 2.0 this import, which SciPy makes, needs a stream
    import fairjoule as fj
    cell, report = fj.Scenario(users=3, rbs=4, levels=2).draw(0), sys.stdout
    np.seterr(all="raise")
    warnings.simplefilter("error")
    sys.stdout = sys.stderr = None
    for method in {METHODS} + ["in a deleted folder", "milp", "sdr", "round-robin"]:
        if method == "in a deleted folder":
            os.mkdir("gone"); os.chdir("gone"); os.rmdir("../gone")
            continue
        try:
            result = fj.solve(cell, method)
            assert result.value or result.termination == "skipped"
        except BaseException as error:
            print(method, repr(error), file=report)
    sys.stdout = sys.stderr = report
    """
    assert script(tmp_path, code) == ""


@pytest.mark.parametrize("method", ["milp", "sdr-lp", "branch-price", "dinkelbach"])
def test_the_users_own_highs_keeps_any_number_of_threads(method):
    import highspy

    def solves_with(threads):
        lp = highspy.Highs()
        lp.silent()
        lp.setOptionValue("threads", threads)
        lp.addVar(0, 1)
        return lp.run() == highspy.HighsStatus.kOk

    cell = fj.Scenario(users=3, rbs=6, levels=2, min_rate="2Mbps").draw(0)
    cell = replace(cell, objective="sum-rate") if method == "branch-price" else cell

    def in_a_new_thread(first):
        assert first is None or solves_with(first)
        assert fj.solve(cell, with_dinkelbach if method == "dinkelbach" else method).upper_bound
        return solves_with(3)

    for first in (None, 3):
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(in_a_new_thread, first).result()


def build(model, instance, surplus):
    import pyomo.environ as pyo

    users, rbs, levels = map(range, surplus.shape)
    model.x = x = pyo.Var(users, rbs, levels, domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for rb in rbs:
        model.rows.add(sum(x[:, rb, :]) <= 1)
    for m in users:
        pairs = [(rb, level) for rb in rbs for level in levels]
        share = instance.power_levels_w[m] / instance.budget_w[m]
        model.rows.add(sum(share[level] * x[m, rb, level] for rb, level in pairs) <= 1)
        model.rows.add(sum(surplus[m, *pair] * x[m, *pair] for pair in pairs) >= model.need[m])


@fj.formulation("with-dinkelbach", supports="min-rate")
def with_dinkelbach(instance, context):
    return dinkelbach(instance, context, build, aids=False)


@pytest.mark.slow
def test_threads_get_the_answers_of_one_thread_and_restore_everything():
    methods = [each for each in METHODS if "scs" not in each] + [with_dinkelbach]
    serial = [fj.solve(CELL, method).value for method in methods]
    before = sys.stdout, list(warnings.filters), random.getstate()
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(lambda method: fj.solve(CELL, method).value, 2 * methods))
    assert threaded == 2 * serial
    assert serial[0] == pytest.approx(brute_force(CELL))
    assert (sys.stdout, list(warnings.filters), random.getstate()) == before


def test_plug_ins_that_overlap_give_the_users_generators_back():
    second_began, first_ended, first_began = (threading.Event() for _ in range(3))

    def first(instance, context):
        first_began.set()
        assert second_began.wait(60)
        return fj.Answer([])

    def second(instance, context):
        second_began.set()
        assert first_ended.wait(60)
        return fj.Answer([])

    before = random.getstate()
    with ThreadPoolExecutor(2) as pool:
        earlier = pool.submit(fj.solve, CELL, first, seed=1)
        assert first_began.wait(60)
        later = pool.submit(fj.solve, CELL, second, seed=2)
        earlier.result()
        first_ended.set()
        later.result()
    assert random.getstate() == before


def test_waiting_for_another_threads_solver_uses_none_of_the_time_limit():
    context = Context(time_limit=0.2)

    def time_left_in_turn():
        with own_turn(context):
            return context.time_left()

    with ThreadPoolExecutor(1) as pool:
        with own_turn(Context()):
            waiting = pool.submit(time_left_in_turn)
            eventually(lambda: context.time_left() == 0)
        assert waiting.result() > 0


def identical_users(users, rbs, levels):
    cell = fj.Scenario(users=users, rbs=rbs, levels=levels).draw(0)
    return replace(cell, gain=np.repeat(cell.gain[:1], users, 0))


@pytest.fixture
def once_in_the_solver(monkeypatch):
    """Have a function called in another thread, soon after a solver has begun a long solve."""
    timing, timers = Phases.timing, []

    def arrange(action):
        def noted(phases, phase):
            if not timers:
                timers.append(threading.Timer(0.5, action))
                timers[0].start()
            return timing(phases, phase)

        monkeypatch.setattr(Phases, "timing", noted)

    yield arrange
    for timer in timers:
        timer.cancel()
        timer.join()


def press_ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)


# None of these would end within its time limit, so a solve that ignores Ctrl-C fails the test.
ENDLESS = {
    **{f"milp:solver={name},aids=false": (10, 24, 4) for name in SOLVERS},
    with_dinkelbach: (10, 24, 4),
    "sdr:form=primal": (3, 6, 4),
    "sdr:solver=scs": (8, 24, 4),
    "sdp-picos": (8, 24, 4),
    "sdr-lp": (100, 273, 8),
    "branch-price": (16, 512, 8),
}


@pytest.mark.slow
@on_posix
@pytest.mark.parametrize("method", ENDLESS, ids=lambda each: getattr(each, "name", each))
def test_ctrl_c_reaches_the_caller_and_leaves_nothing_running(method, once_in_the_solver):
    if fj.solve(CELL, method).termination == "skipped":
        pytest.skip("its solver is not ready")
    cell, children = identical_users(*ENDLESS[method]), psutil.Process().children()
    once_in_the_solver(press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        fj.solve(cell, method, time_limit=10**6)
    assert "fairjoule-solve" not in {thread.name for thread in threading.enumerate()}
    assert psutil.Process().children() == children
    assert fj.solve(CELL, method).value > 0


@pytest.mark.slow
@on_posix
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_handler_that_does_not_raise_is_called_and_the_solve_goes_on(solver, once_in_the_solver):
    method, calls = f"milp:solver={ready(solver)},aids=false", []
    fj.solve(CELL, method)
    earlier = signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    try:
        once_in_the_solver(press_ctrl_c)
        result = fj.solve(identical_users(10, 24, 4), method, time_limit=1.2)
        eventually(lambda: calls)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert (result.termination, result.status, calls) == ("time_limit", "feasible", [1])


@on_posix
def test_the_exception_of_any_signal_ends_the_solve(once_in_the_solver):
    def time_out(*_):
        raise TimeoutError

    fj.solve(CELL, "milp:aids=false")
    earlier = signal.signal(signal.SIGUSR1, time_out)
    try:
        once_in_the_solver(lambda: os.kill(os.getpid(), signal.SIGUSR1))
        with pytest.raises(TimeoutError):
            fj.solve(identical_users(10, 24, 4), "milp:aids=false", time_limit=10**6)
    finally:
        signal.signal(signal.SIGUSR1, earlier)


def test_what_other_threads_print_is_kept_and_solvers_stay_silent(once_in_the_solver, capfd):
    methods = [f"milp:solver={name},aids=false" for name in SOLVERS if not obstacle(name)]
    with ThreadPoolExecutor(1) as pool:
        for method in methods:
            pool.submit(fj.solve, CELL, method).result()
        once_in_the_solver(lambda: (print("from Python"), os.write(2, b"from C")))
        pool.submit(fj.solve, identical_users(10, 24, 4), methods[0], time_limit=1).result()
    assert capfd.readouterr() == ("from Python\n", "from C")


def plug_in_with_settings(folder, level):
    folder.mkdir(exist_ok=True)
    (folder / "my_settings.py").write_text(
        "import argparse, random\nrandom.seed(5)\nparser = argparse.ArgumentParser()\n"
        f"parser.add_argument('--level', default={level})\nargs = parser.parse_args()\n"
    )
    (folder / "my_method.py").write_text(
        "import fairjoule as fj\n@fj.formulation('mine')\ndef mine(instance, context):\n"
        "    from my_settings import args\n    return fj.Answer([(0, 0, args.level)])\n"
    )
    return str(folder / "my_method.py")


def test_a_file_sees_its_own_modules_as_they_are_now_and_leaves_no_trace(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["kernel", "-f", "connection.json"])
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    before = list(sys.path), random.getstate()
    files = [plug_in_with_settings(tmp_path / name, level) for level, name in enumerate("ab")]
    levels = [fj.solve(CELL, file).allocation[0].level for file in 2 * files]
    edited = plug_in_with_settings(tmp_path / "a", 1.0)
    assert (levels, fj.solve(CELL, edited).allocation[0].level) == ([0, 1, 0, 1], 1)
    assert (sys.path, random.getstate()) == before
    assert (sys.argv, sys.dont_write_bytecode) == (["kernel", "-f", "connection.json"], False)
    assert not {"my_settings", "my_method"} & sys.modules.keys()


def test_a_file_that_fails_on_import_leaves_no_trace_either(tmp_path):
    (tmp_path / "my_method.py").write_text("import sys\nsys.path.append('lib')\n1 / 0\n")
    before = list(sys.path)
    with pytest.raises(ZeroDivisionError):
        fj.solve(CELL, str(tmp_path / "my_method.py"))
    assert (sys.path, "my_method" in sys.modules) == (before, False)


def test_a_first_use_does_not_undo_what_the_users_other_thread_did(monkeypatch):
    inside, has_drawn = threading.Event(), threading.Event()

    def first_use():
        with first_use_undone():
            inside.set()
            has_drawn.wait(60)

    (background := threading.Thread(target=first_use, daemon=True)).start()
    assert inside.wait(60)
    monkeypatch.setenv("SET_MEANWHILE", "1")
    drawn = random.random()
    has_drawn.set()
    background.join()
    assert (random.random() != drawn, os.environ.get("SET_MEANWHILE")) == (True, "1")
