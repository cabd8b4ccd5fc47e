"""The site: the README, the manual, and a reference generated from the docstrings."""

import ast
import base64
import contextlib
import doctest
import inspect
import io
import itertools
import re

import matplotlib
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


def _drawn(block, names, description):
    from matplotlib import pyplot

    exec(block, names)
    pyplot.savefig(image := io.BytesIO(), format="svg", bbox_inches="tight")
    pyplot.close("all")
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'```python\n{block}```\n\n<img alt="{description}" style="max-width:100%" src="{source}">\n'


def draw_figures(app, page, source):
    """Run a page's examples in order, and put a figure under each block that is marked `figure=NAME`."""
    if "python figure=" not in source[0]:
        return
    matplotlib.use("agg")
    names = {}

    def run(match):
        language, figure, block = match.groups()
        if figure:
            return _drawn(block, names, figure)
        for code in (
            [block] if language == "python" else (x.source for x in doctest.DocTestParser().get_examples(block))
        ):
            exec(code, names)
        return match[0]

    with matplotlib.rc_context({"figure.figsize": (6.4, 3.6)}), contextlib.redirect_stdout(io.StringIO()):
        source[0] = re.sub(r"(?ms)^```(python|pycon)(?: figure=(\S+))?\n(.*?)^```$", run, source[0])


def setup(app):
    app.connect("source-read", draw_figures)
    app.connect("autodoc-process-signature", signature_as_written)
    app.connect("source-read", list_aliases)
