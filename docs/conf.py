"""The site: the README, the manual, and a reference generated from the docstrings."""

import ast
import inspect
import itertools

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import symchain
from symchain import aliases

project = html_title = "symchain"
release = symchain.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
]
templates_path = ["_templates"]
html_theme = "furo"
html_show_copyright = False
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
napoleon_use_ivar = True
python_maximum_signature_line_length = 90
lexers["csv"] = TextLexer()


class AsWritten(str):
    __repr__ = str.__str__


def signature_as_written(app, what, name, thing, options, signature, returns):
    """autodoc would spell each alias out."""
    if what not in ("function", "method", "class") or signature is None:
        return None
    if what == "class" and (name.count(".") > 1 or "the package's own use" in thing.__doc__):
        return "", None
    found = inspect.signature(thing)
    shown = [p.replace(annotation=AsWritten(p.annotation)) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(shown)), None if what == "class" else found.return_annotation


def list_aliases(app, page, source):
    statements = ast.parse(inspect.getsource(aliases)).body if page == "reference" else []
    for alias, meaning in itertools.pairwise(statements):
        if isinstance(alias, ast.AnnAssign):
            definition = ast.unparse(alias.value)
            source[0] += f"\n.. py:class:: {alias.target.id}\n\n   {meaning.value.value}\n\n   ``{definition}``\n"


def setup(app):
    app.connect("autodoc-process-signature", signature_as_written)
    app.connect("source-read", list_aliases)
