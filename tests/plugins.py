"""Plug-in files for the harness's tests, and ways to see what became of their processes."""

import subprocess
import sys
import textwrap
import time

import psutil

from fairjoule.instances import Scenario

HEADER = """\
import ctypes, os, random, signal, subprocess, sys, time
from pathlib import Path

from fairjoule.formulations import Answer, Skip, formulation

def one_each(instance):
    return [(user, user, 0) for user in range(instance.users)]

def note(name, text):
    with open(Path(__file__).parent / name, "a") as file:
        print(text, file=file)

"""
FIRST_BODY_LINE = HEADER.count("\n") + 5
# The warm-up instance is the only one in these tests with two users and three RBs.
TEMPLATE = """\
@formulation({name!r}, {arguments})
def solve(instance, context{options}):
    if {spare_warm_up} and (instance.users, instance.rbs) == (2, 3):
        return Answer([])
{body}
"""


def plugin(folder, name, body, *, arguments="", options="", spare_warm_up=True, top=""):
    """Write a plug-in whose function has this body, and return its path as text."""
    path = folder / f"{name.replace('-', '_')}.py"
    function = TEMPLATE.format(
        name=name,
        arguments=arguments,
        options=options and f", *, {options}",
        spare_warm_up=spare_warm_up,
        body=textwrap.indent(textwrap.dedent(body).strip(), "    "),
    )
    path.write_text(HEADER + function + textwrap.dedent(top), "utf-8")
    return str(path)


def drawn(count=1):
    return [Scenario(users=3, rbs=4, levels=2).draw(draw) for draw in range(count)]


def noted(folder, name):
    path = folder / name
    return path.read_text().split() if path.exists() else []


def suite(folder, *formulations, draws=2, more="", name="suite"):
    """A suite of 3x4x2 draws, without reference runs."""
    path = folder / f"{name}.toml"
    listed = ", ".join(each if each.startswith("{") else f"'{each}'" for each in formulations)
    path.write_text(
        f"formulations = [{listed}]\ndraws = {draws}\nreference = false\n{more}\n"
        '[grid]\nsize = "3x4x2"\n'
    )
    return path


def eventually(condition, seconds=300):
    """Wait for a condition. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def untimed(frame):
    """The columns that do not depend on the clock or on how the runs were scheduled."""
    varying = [name for name in frame if "seconds" in name] + ["peak_memory_bytes", "alone"]
    return frame.drop(columns=varying)


# A child in a session of its own, and an orphan that its parent has left.
START_CHILDREN = """
note("pids.log", os.getpid())
note("pids.log", subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
orphan = subprocess.run(["sh", "-c", "sleep 600 >/dev/null 2>&1 & echo $!"], capture_output=True)
note("pids.log", orphan.stdout.decode())
"""
HANG_IN_C = "ctypes.PyDLL(None).sleep(600)\n"  # PyDLL keeps the interpreter's lock
if sys.platform == "win32":
    START_CHILDREN = """
sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
note("pids.log", os.getpid())
note("pids.log", subprocess.Popen(sleep, creationflags=subprocess.DETACHED_PROCESS).pid)
leave = f"import subprocess as s; print(s.Popen({sleep}, stdout=s.DEVNULL).pid)"
note("pids.log", int(subprocess.check_output([sys.executable, "-c", leave])))
"""
    HANG_IN_C = "ctypes.PyDLL('kernel32').Sleep(600_000)\n"

# The optimum, with a true certificate for a bound that is 25% above it.
LOOSE_PROOF = """
from dataclasses import replace
from fairjoule.formulations.branch_price import branch_price
answer = branch_price(instance, context)
bound = 1.25 * answer.upper_bound
return replace(answer, upper_bound=bound, certificate={**answer.certificate, "target": bound})
"""


def script(folder, text, *arguments, name="go.py", **options):
    """Write a script into a folder, run it there, and return what it printed."""
    (folder / name).write_text(textwrap.dedent(text), "utf-8")
    command = [sys.executable, name, *arguments]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
