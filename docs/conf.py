"""The manual as a site: `make docs`. `-D nb_execution_mode=off` leaves the tutorial unrun."""

import os
import re

import cellzoo

project = "cellzoo"
release = cellzoo.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"cellzoo {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["notebook.css"]

myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
default_role = "code"

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_merge_streams = True
# This renderer puts Plotly's script into the page, so that the site works offline.
os.environ["PLOTLY_RENDERER"] = "notebook"

# The package `cellzoo.search` is called as this function, which is what the reference describes.
vars(cellzoo)["search"] = cellzoo.search.__call__


def unlink_repository_files(app, page, source):
    """The site does not hold the repository, so a link out of docs/ becomes the file's path."""

    def as_path(link):
        text, path = link.groups()
        return f"`{path}`" if text.strip("`") in path else f"{text} (`{path}`)"

    source[0] = re.sub(r"\[([^][]+)\]\(\.\./([^)#]+)[^)]*\)", as_path, source[0])


def drop_remote_scripts(app, page, template, context, tree):
    """Plotly's renderer asks another host for MathJax, which no figure here needs."""
    if "body" in context:
        context["body"] = re.sub(r'<script src="https://[^>]*></script>', "", context["body"])


def setup(app):
    app.connect("html-page-context", drop_remote_scripts)
    app.connect("source-read", unlink_repository_files)
