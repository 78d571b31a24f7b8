"""Sphinx settings. Build with: sphinx-build -W -b html docs docs/_build."""

project = "meta_ext"
extensions = ["myst_parser"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
html_theme_options = {"page_width": "1150px"}
