"""The manual as a site. Its home page is the README, and its order is that of docs/index.md."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import fairjoule

project = "fairjoule"
release = fairjoule.__version__
copyright = "The fairjoule authors"

extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md"]
nitpicky = True
smartquotes = False  # would turn the -- of a flag into a dash
highlight_language = "text"
myst_enable_extensions = ["html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

html_theme = "furo"
html_title = f"fairjoule {release}"
html_math_renderer = "mathml"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_use_index = html_copy_source = False


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the home page a hidden table of contents for each section of the index."""
    if name != root_doc:
        return
    index = Path(app.srcdir, "docs", "index.md").read_text("utf-8")
    source[0] += "\n```{toctree}\n:hidden:\nAll pages <docs/index>\n```\n"
    for section in index.split("\n## ")[1:]:
        pages = re.findall(r"^\| \[(.+?)\]\((\S+)\.md\)", section, re.MULTILINE)
        entries = "".join(f"{title} <docs/{page}>\n" for title, page in pages)
        caption = section.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}```\n"


def _offer_tables_as_files(app: Sphinx, name: str, source: list[str]) -> None:
    """The published tables are Markdown, but no pages of the site."""
    source[0] = re.sub(r"\]\((?=[./]*reports/[^)]+\.md\))", "](path:", source[0])


def _typeset(writer: Any, formula: nodes.Element) -> None:
    """Browsers set MathML themselves, so the site needs no script and no network."""
    if isinstance(formula, nodes.math):
        writer.body.append(convert(formula.astext()))
    else:
        latex = formula.astext().replace("{aligned}", "{align*}")  # the converter knows only this
        writer.body.append(f'<div class="math">{convert(latex, display="block")}</div>')
    raise nodes.SkipNode


def _add_index_html(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _add_contents)
    app.connect("source-read", _offer_tables_as_files)
    app.connect("build-finished", _add_index_html)
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
