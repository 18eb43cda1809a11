"""The manual as a site. Its root is the repository's, so that links are the same in both."""

import re
import shutil
from pathlib import Path

from radcal_pipeline import __version__

project, release = "radcal", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "docs/guides/*.md"]
myst_heading_anchors = 4
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme = "furo"
html_show_copyright = html_copy_source = False


def add_contents(app, name, source):
    """Each row of the README's table of pages becomes a section of the sidebar."""
    if name == root_doc:
        rows = re.findall(r"^\| (.+?) \| (\[.*)", source[0].partition("## Manual")[2], re.MULTILINE)
        for caption, cell in rows:
            pages = "\n".join(re.findall(r"\]\(([^)#]+)\.(?:md|rst)\)", cell))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
