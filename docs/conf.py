"""Settings for Sphinx, which scripts/docs runs."""

import fastembed

project = "fastembed"
release = fastembed.__version__
copyright = "The fastembed developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "fastembed"
html_show_sourcelink = False
myst_heading_anchors = 3
smartquotes = False  # which would turn the two hyphens of a flag into a dash

default_role = "code"  # what backticks mean in a docstring
autodoc_typehints = "none"  # the docstrings state the types in plainer words
autodoc_default_options = {"members": True, "imported-members": True}
napoleon_use_ivar = True
napoleon_use_rtype = False


def _skip_foreign_members(app, what, name, member, skip, options):
    """Of the methods that estimators inherit, only our own are described."""
    module = getattr(member, "__module__", None) or ""
    return True if what == "class" and not module.startswith("fastembed") else None


def _escape_bars(app, what, name, member, options, lines):
    """In our formulas they mean a norm, and in reStructuredText a substitution."""
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _escape_bars)
    app.connect("autodoc-skip-member", _skip_foreign_members)
