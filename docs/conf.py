"""Sphinx's settings for the manual, which `make docs` builds.

The source folder is the repository's root. So a relative link between a page and a notebook is
the same on the site as in the repository.
"""

import re

from docutils import nodes
from latex2mathml.converter import convert

import qnn_qiskit
from qnn_qiskit.api.signatures import described
from qnn_qiskit.experiments.experiment import Experiment

project = "qnn-qiskit"
release = qnn_qiskit.__version__
copyright = "The qnn-qiskit maintainers"

extensions = [
    "myst_nb",
    "qiskit_sphinx_theme",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "**/.*", "docs/_build", "runs", "sweeps", "tests"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Dashes only: curly quotes would break a value such as "general" that is copied into code.
smartquotes_action = "D"
# The tests run the notebooks. The site shows the output that is stored in them.
nb_execution_mode = "off"

default_role = "literal"
add_module_names = False
autoclass_content = "both"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_numpy_docstring = False
toc_object_entries_show_parents = "hide"

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["_site/index.html"]
html_copy_source = False
html_math_renderer = "mathml"
copybutton_exclude = ".linenos, .gp, .go"


def add_navigation(app, page, source):
    """Make the sidebar from the home page's lists of links, so that pages are listed only once."""
    if page != root_doc:
        return
    for part, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.M):
        links = re.findall(r"^- \[(.*?)\]\((.*?)\.\w+\)", text, re.M)
        entries = "".join(f"{title} <{path}>\n" for title, path in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{entries}```\n"


def add_flag_descriptions(app, page, source):
    """End the page of commands with what `qnn train --help` says of each flag."""
    if page != "docs/reference/commands":
        return
    source[0] += "\n## Every flag of an experiment\n\n| flag | meaning |\n|---|---|\n"
    for key, field in sorted(Experiment.model_fields.items()):
        if field.description:
            meaning = re.sub(r"--[\w-]+", r"`\g<0>`", described(field))
            source[0] += f"| `--{key.replace('_', '-')}` | {meaning} |\n"


def hide_private_constructor(app, kind, name, thing, options, signature, returns):
    """Show no arguments for a class whose instances only the package makes."""
    if kind == "class" and "Args:" not in f"{thing.__doc__}{thing.__init__.__doc__}":
        return "", None
    return None


def keep_colons(app, kind, name, thing, options, lines):
    """Keep Napoleon from reading what comes before an attribute's first colon as its type."""
    if kind in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def write_formula(translator, node):
    """Typeset a formula as MathML, which browsers show with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    # As operators, the bar of a ket and a slash would be stretched and padded.
    formula = re.sub(r"<mo[^>]*>(&#x0007C;|&#x0002F;)</mo>", r"<mtext>\1</mtext>", formula)
    translator.body.append(f'<div class="math">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", add_flag_descriptions)
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
