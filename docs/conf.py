"""Sphinx settings. Build with ``sphinx-build -W docs docs/_build``."""

import dataclasses
import inspect
import shutil
from pathlib import Path

from sphinx.util.inspect import stringify_signature

from qutip_pareto import Track, __version__

# Sphinx reads only what lies below this folder.
here = Path(__file__).parent
shutil.rmtree(here / "tutorials", ignore_errors=True)
shutil.copytree(here.parent / "tutorials", here / "tutorials")

project = "qutip-pareto"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
html_theme = "furo"
# So that a line of 100 characters fits.
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}
html_show_copyright = False
myst_heading_anchors = 2
myst_enable_extensions = ["dollarmath"]
# The notebooks are stored with their output, and CI executes them apart.
nb_execution_mode = "off"
nb_merge_streams = True
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = False


def shown_signature(app, what, name, item, options, signature, returns):
    """Results have none, since users get them and never build them."""
    is_result = dataclasses.is_dataclass(item) or name.endswith(("StateEstimate", "Gramian"))
    if is_result and item is not Track:
        return "", None
    if what == "class" and "*arguments" in (signature or ""):
        # Sphinx has taken that of __new__, which only passes its arguments on.
        own = stringify_signature(inspect.signature(item.__init__), show_annotation=False)
        return own.replace("self, ", "", 1), None
    return None


def setup(app):
    app.connect("autodoc-process-signature", shown_signature)
