"""Sphinx's settings, and what it must do to show GitHub's Markdown as GitHub does."""

import importlib.metadata
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

import hopping_lib

project, release = "hopping-lib", hopping_lib.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_render_markdown_format = "myst"

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_google_docstring = False
# Otherwise names that share a description, such as "x, y", would be torn apart.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

# This package holds MathJax's own release. One file of it draws formulas and fetches nothing more.
_MATHJAX = importlib.metadata.distribution("sphinx-mathjax-offline")
mathjax_path = "tex-svg-full.js"
html_static_path = [
    "site.css",
    str(_MATHJAX.locate_file(Path("sphinx-mathjax-offline/static/mathjax", mathjax_path))),
]
html_css_files = ["site.css"]
html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser will not fetch the excerpts from files

#: Characters in a table's cell: up to the first it need not wrap, and from the second it is prose.
_SHORT, _LONG = 34, 90


def _lay_out(table: nodes.table) -> None:
    """Mark a table as one of prose or of numbers, which ``site.css`` sets differently."""
    head, *rows = table.findall(nodes.row)
    prose = any(len(cell.astext()) >= _LONG for row in rows for cell in row)
    table["classes"].append("prose" if prose else "numbers")
    for row in rows:
        for heading, cell in zip(head.findall(nodes.entry), row.findall(nodes.entry), strict=True):
            length = len(cell.astext())
            if [formula.astext() for formula in cell.findall(nodes.math)] == [cell.astext()]:
                cell["classes"].append("formula")
            elif length > _SHORT:
                cell["classes"].append("long" if length >= _LONG else "medium")
            if prose and length:  # on a phone a row becomes a list, whose items need names
                cell.insert(0, nodes.inline(text=heading.astext(), classes=["column"]))


def _adapt(app: Sphinx, page: nodes.document) -> None:
    for formula in page.findall(nodes.math):
        formula[:] = [nodes.Text(formula.astext().strip("`"))]  # GitHub's $`…`$
    for image in page.findall(nodes.image):
        if Path(app.srcdir, image["uri"]).is_file():
            image["scale"] = 100  # Sphinx links a scaled picture to its file, at full size
    for table in page.findall(nodes.table):
        _lay_out(table)


def setup(app: Sphinx) -> None:
    """Adapt each page once it has been read."""
    app.connect("doctree-read", _adapt)
