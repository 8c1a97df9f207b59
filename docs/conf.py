"""Sphinx's settings for scripts/site."""

import ishap_client

project = "ishap"
release = ishap_client.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "sphinx_book_theme"
html_title = f"ishap {release}"
html_show_copyright = False
# The sidebar has a search field already.
html_theme_options: dict[str, list[str]] = {"navbar_persistent": []}

myst_heading_anchors = 3
default_role = "code"
autoclass_content = "both"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
