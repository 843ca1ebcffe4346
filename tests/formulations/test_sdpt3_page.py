"""docs/sdpt3.md, followed with CSDP, which reads the same files as SDPT3."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

PAGE = (ROOT / "docs" / "sdpt3.md").read_text("utf-8")
BLOCKS = dict(re.findall(r"^```(\w+)\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL))
SOLVED, INFEASIBLE = "Success: SDP solved", "Success: SDP is primal infeasible"


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("csdp") and shutil.which("bash")), reason="needs CSDP")
def test_csdp_brackets_the_bound_of_sdr(tmp_path):
    def output(commands):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        shell = ["bash", "-e", "-c", commands]
        done = subprocess.run(
            shell, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    output(BLOCKS["sh"])
    shown = re.findall(r"^\$ (.*)\n(.*)", BLOCKS["console"], re.MULTILINE)
    assert [printed for _, printed in shown] == [SOLVED, INFEASIBLE]
    assert [output(command).strip() for command, _ in shown] == [SOLVED, INFEASIBLE]
