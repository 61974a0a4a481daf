"""How Sphinx builds the manual. It needs no network, and a broken link is an error."""

import re
import sys
from pathlib import Path

from pygments.lexers import TextLexer

import rands_simpy

sys.path.insert(0, str(Path(__file__).parent))

project = "rands_simpy"
release = rands_simpy.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "api_pages"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the two hyphens of a flag into a dash

nitpicky = True  # a link to a Python name must lead somewhere too
nitpick_ignore_regex = [("py:class", r"(?!rands_simpy\.).*")]  # types, which are given in words

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"rands_simpy {release}"
html_copy_source = False
html_show_copyright = False

FILE_TO_SAVE = re.compile(r'^```(\w+) title="([^"]+)"$', re.MULTILINE)


def caption_files(app, page, source):
    """A block with a title is a file that the reader saves, so show the file's name above it."""
    source[0] = FILE_TO_SAVE.sub(r"```{code-block} \1\n:caption: \2\n", source[0])


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", caption_files)
