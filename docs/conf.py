"""Builds the manual as a site: sphinx-build -W docs site

It needs no network once `netsurv-nb fetch` has got the public data for the worked analyses.
"""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import netsurv_nb as ns
from netsurv_nb.reports.templates import NAMES, shipped

DOCS = Path(__file__).parent

project, release = "netsurv-nb", ns.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["jupyter_execute"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autosummary_generate = numpydoc_show_class_members = False
default_role = "code"

nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 300, True
nb_execution_in_temp = True
# The lessons are stored with their output, which the tests hold to be current.
nb_execution_excludepatterns = ["lessons/*"]
# A slider needs a kernel, and its scripts would come from the network.
nb_ipywidgets_js: dict[str, Any] = {}
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
nb_output_stderr = "remove"

html_theme, html_title, html_show_copyright = "furo", f"netsurv-nb {release}", False
html_math_renderer = "mathml"


def copy_lessons(_: Sphinx) -> None:
    """Sphinx reads only what lies below this folder."""
    (DOCS / "lessons").mkdir(exist_ok=True)
    for lesson in shipped("notebooks").glob("[0-9]*.ipynb"):
        shutil.copy2(lesson, DOCS / "lessons")


def render_gallery(app: Sphinx, error: Exception | None) -> None:
    gallery = Path(app.outdir) / "gallery"
    # Each report has a process of its own, so threads are enough to make several at once.
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        list(
            pool.map(
                lambda name: ns.render(name, out=gallery / name), app.config.gallery if error is None else ()
            )
        )


def link_reports(_: Sphinx, page: str, source: list[str]) -> None:
    """As Markdown the gallery gives each example's command; on the site it links to the report too."""
    for name in NAMES if page == "gallery" else ():
        link = (
            f'<a href="gallery/{name}/report.html">Report</a>, <a href="gallery/{name}/report.docx">Word</a>.'
        )
        source[0] = source[0].replace(f"| `netsurv-nb report {name}`", f"| {link} `netsurv-nb report {name}`")


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, whereas MathJax comes from the network."""
    writer.body.append(
        convert(node.astext(), display="block" if isinstance(node, nodes.math_block) else "inline")
    )
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    # The templates whose examples are run for the gallery.
    app.add_config_value("gallery", list(NAMES), "html")
    app.connect("builder-inited", copy_lessons)
    app.connect("source-read", link_reports)
    app.connect("build-finished", render_gallery)
