"""Sphinx's settings. The site's source is the clone itself, so that every page is also Markdown."""

import logging
import os
import sys
from pathlib import Path

import tasks

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "docs" / "site"))
logging.basicConfig(level=logging.WARNING)  # or one of the theme's imports sets it to INFO

project = "pta-campaign"
release = tasks.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.typer"]
extensions += ["contents", "declarations", "kernels", "mathml", "source_links"]  # in this folder
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "runs", "notebooks/runs"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
highlight_language = "none"

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_timeout = 1200
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_merge_streams = True
# One notebook reads a data release. Without it, that one is shown with no results.
_RELEASE = ROOT.parent / "shared" / "data" / "epta-dr2"
if not Path(os.environ.setdefault("EPTA_DR2", str(_RELEASE))).exists():
    nb_execution_excludepatterns = ["*release*"]

html_theme = "furo"
html_title = project
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
