"""Sphinx's settings for scripts/site."""

import ishap_client

project = "ishap"
release = ishap_client.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "sphinx_book_theme"
html_title = f"ishap {release}"
html_show_copyright = False

myst_heading_anchors = 3
default_role = "code"
add_module_names = False
autoclass_content = "both"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
