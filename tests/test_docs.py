"""Every example in docs/ runs, every link leads somewhere, and the reference is the code's.

A page's `sh` and `python` blocks run in order in an empty folder. A block that follows the line
`<!-- file: NAME -->` is saved under that name instead. A page with the line
`<!-- needs: PACKAGE -->` is skipped without that package.
"""

import importlib.util
import inspect
import itertools
import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from fairjoule import Scenario
from support import ROOT

BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = sorted((ROOT / "docs").glob("*.md"))
REFERENCE = runpy.run_path(str(ROOT / "docs" / "site" / "reference.py"))
DRIVER = """
import json, pathlib, subprocess, sys
for file, language, code in json.load(sys.stdin):
    if file:
        pathlib.Path(file).write_text(code, "utf-8")
    elif language == "sh":
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)
    else:
        exec(code, sys.modules["__main__"].__dict__)
"""


def examples(page):
    return [
        each
        for each in BLOCK.findall(page.read_text("utf-8"))
        if each[0] or each[1] in ("sh", "python")
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem
)
def test_the_examples_run(page, tmp_path):
    for package in re.findall(r"<!-- needs: (\w+) -->", page.read_text("utf-8")):
        if not importlib.util.find_spec(package):
            pytest.skip(f"needs {package}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-c", DRIVER],
        input=json.dumps(examples(page)),
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_links_lead_to_files_and_headings():
    for page in (*ROOT.glob("*.md"), *PAGES):
        for file, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
        ):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, f"{page.name} links to {file}#{anchor}"


def test_the_index_and_the_readme_list_every_page():
    names = {page.name for page in PAGES}
    index, readme = (
        path.read_text("utf-8") for path in (ROOT / "docs/index.md", ROOT / "README.md")
    )
    rows = re.findall(r"^\| \[.+?\]\(([\w-]+\.md)\)", index, re.MULTILINE)
    assert sorted(rows) == sorted(names - {"index.md"})
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", readme.partition("## Manual")[2])) == names


def test_the_architecture_page_names_what_exists_and_every_folder():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    placed = re.findall(r"`(\w+)` in \[.*?\]\(\.\./(.*?)\)", text)
    assert len(placed) > 5
    for name, file in placed:
        code = (ROOT / file).read_text("utf-8")
        assert re.search(rf"^(def |class )?{name}\b", code, re.MULTILINE), f"{name} in {file}"
    for layer in ("instances", "bench", "reports"):
        (row,) = re.findall(rf"^\| `{layer}/` \|(.*)", text, re.MULTILINE)
        folders = {path.name for path in (ROOT / layer).glob("[!_.]*") if path.is_dir()}
        assert set(re.findall(r"`(\w+)/`", row)) == folders
    picture = (ROOT / "docs" / "architecture.svg").read_text("utf-8")
    assert all((ROOT / path).exists() for path in re.findall(r'class="code">(.*?)<', picture))


def test_the_reference_is_what_the_code_gives():
    for path, text in REFERENCE["pages"]().items():
        assert path.read_text("utf-8") == text, f"make docs writes {path.name} again"
    assert "|  |" not in (ROOT / "docs" / "commands.md").read_text("utf-8"), "a flag has no help"


def test_the_table_of_methods_predicts_every_skip_of_a_combination_of_features():
    """The page is read as a user reads it, and compared with each method's own decision."""
    page = (ROOT / "docs" / "methods.md").read_text("utf-8")
    head, _, *rows = re.findall(r"^\| (.*) \|$", page.partition("## Which method takes")[2], re.M)
    headings = [re.sub(r"\[(.*)\].*", r"\1", heading) for heading in head.split(" | ")]
    cells_of = {
        name: dict(zip(headings, row.split(" | "), strict=True))
        for row in rows
        for name in re.findall("`(.*?)`", row)
    }
    note_of = dict(re.findall(r"^(\S) The method skips (.*)\.", page, re.M))
    is_ruled_out = {
        "contiguous RBs under a sum": lambda has: {"contiguous RBs", "sums"} <= has,
        "a shared budget under a max-min objective": lambda has: (
            "shared budget" in has and "sums" not in has
        ),
        "contiguous RBs together with continuous power": lambda has: (
            {"contiguous RBs", "continuous power"} <= has
        ),
    }
    # An instance has at most one (heading, arguments) of each list.
    alternatives = [
        [("floors", {"min_rate": "1kbps"})],
        [("contiguous RBs", {"contiguous": True})],
        [("continuous power", {"levels": "continuous"}), ("rate table", {"link": "cqi-64qam"})],
        [
            ("max-min rate", {"objective": "max-min-rate"}),
            ("sums", {"objective": "global-ee"}),
            ("sums", {"objective": "sum-rate"}),
        ],
        [("weights", {"weights": [2, 1]})],
        [("shared budget", {"total_power": "0.12W", "max_power": "0.1W"})],
    ]
    methods = REFERENCE["built_in_methods"]()
    for picks in itertools.product(*([None, *each] for each in alternatives)):
        features = dict(filter(None, picks))
        arguments = {key: value for each in features.values() for key, value in each.items()}
        instance = Scenario(users=2, rbs=3, **arguments).draw(0)
        for method in methods:
            cells = "".join(cells_of[method.name][heading] for heading in features)
            notes = [note for mark, note in note_of.items() if mark in cells]
            is_skipped = "–" in cells or any(is_ruled_out[note](set(features)) for note in notes)
            assert is_skipped == bool(method.obstacle(instance)), (method.name, list(features))


def test_every_public_name_documents_each_of_its_parameters():
    public = {}
    for layer in REFERENCE["LAYERS"]:
        module = importlib.import_module(f"fairjoule.{layer}")
        for name in module.__all__:
            public[name] = member = getattr(module, name)
            for key in REFERENCE["members"](member) if inspect.isclass(member) else ():
                public[f"{name}.{key}"] = getattr(member, key)
    missing = [name for name, member in public.items() if not inspect.getdoc(member)]
    for name, member in public.items():
        if callable(member) and not (inspect.isclass(member) and issubclass(member, Exception)):
            described = {"self", *re.findall(r"^ +\**(\w+):", inspect.getdoc(member) or "", re.M)}
            wanted = inspect.signature(member).parameters
            missing += [f"{name}({each})" for each in wanted if each not in described]
    assert not missing
