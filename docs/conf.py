"""Sphinx's settings. Formulas become MathML, so the pages need no script and no network."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import pydnet

project, author, release = "pydnet", "the pydnet developers", pydnet.__version__
copyright = f"2026, {author}"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_math_renderer = "furo", "mathml"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, smartquotes = "code", False
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = True, False, False
suppress_warnings = ["ref.python"]  # the s of a shape (n, s) is taken for a name
autodoc_default_options = {
    "members": True,
    "inherited-members": "tuple, BaseException, float, Frozen, Rule, Measure, QMCEngine",
    "show-inheritance": True,
    "exclude-members": "structure, on_box, radius, law, from_law, prepared, rows, repeated",
}


def _formula(writer: HTML5Translator, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    math = convert(node.astext(), display="block" if block else "inline")
    writer.body.append(f'<p style="overflow-x:auto">{math}</p>' if block else math)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
