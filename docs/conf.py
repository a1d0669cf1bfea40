"""Settings for building the manual with Sphinx."""

project = "rareevent"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 3
napoleon_use_ivar = True
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
suppress_warnings = ["myst.xref_missing"]  # links to the repository's other folders
