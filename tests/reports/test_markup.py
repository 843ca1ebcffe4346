import re
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.reports.tables.latex import latex
from fairjoule.reports.tables.markup import markdown
from fairjoule.reports.tables.table import UNPROVEN, Table, numbers, text
from synthetic import HOSTILE


def table_of(names):
    values = numbers("mean gap", range(len(names))).marked(UNPROVEN, [True] * len(names))
    columns = [text("name", names), values]
    return Table("t", "50% & more", "κ ≤ 1 − “x”", pd.DataFrame({"name": names}), columns)


@given(st.text(max_size=12))
def test_any_name_stays_in_its_markdown_cell(name):
    row = markdown(table_of([name])).splitlines()[4]
    assert not re.search(r"[<>*_`$\[]", unescaped := re.sub(r"\\.", "", row))
    assert unescaped.count("|") == 3


@given(st.text(max_size=12))
def test_latex_is_plain_ascii(name):
    assert latex(table_of([name])).isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_hostile_names_and_many_rows(tmp_path):
    every_character = "".join(map(chr, [*range(0x180), *range(0x391, 0x3CA)]))
    names = [
        *HOSTILE,
        "*x",
        "[1]",
        "—‘’„…±≈≠∞·→∈∼′√⁴₂°◊∝",
        "x" * 5000,
        *every_character,
        *map(str, range(2500)),
    ]
    (tmp_path / "table.tex").write_text(latex(table_of(names)))
    page = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "page.tex").write_text(page)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]


def test_latex_shows_each_character_as_itself():
    source = latex(table_of(["a_b & <c>", "é功"]))
    assert r"a\_b \& $<$c$>$ & 0\rlap{\textsuperscript{{*}}} \\" in source
    assert r"\'{e}{[}U+529F{]}" in source
    assert "not proven optimal" in source
    assert "U+" not in latex(table_of(["Gap — it’s ≈ 5 µs ± 2°, R², N₀"]))


@pytest.mark.parametrize(("names", "spaces"), [("abc", 0), ("aabbc", 2), ("aa", 0)])
def test_latex_sets_groups_of_rows_apart(names, spaces):
    table = Table("t", "", "", pd.DataFrame(), [text("scenario", names)])
    assert latex(table).count(r"\addlinespace") == spaces
