"""Lets docstrings share the description of a parameter, so that it is written once."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

Documented = TypeVar("Documented")

_ENTRY = re.compile(r"^(\w+) :.*(?:\n(?: .*|(?=\n )))*", re.MULTILINE)
_PLACEHOLDER = re.compile(r"^( *)\$(\w+)$", re.MULTILINE)


def shared_parameters(*sections: str) -> Callable[[Documented], Documented]:
    """Return a decorator that replaces each docstring line ``$name`` with that parameter's entry.

    Each section is the body of a numpydoc "Parameters" section, with no indentation. A later
    entry replaces an earlier one of the same name.
    """
    entries = {found[1]: found[0] for text in sections for found in _ENTRY.finditer(text)}

    def expand(line: re.Match[str]) -> str:
        return textwrap.indent(entries[line[2]], line[1])

    def fill_in(documented: Documented) -> Documented:
        if documented.__doc__:  # python -OO removes docstrings
            documented.__doc__ = _PLACEHOLDER.sub(expand, documented.__doc__)
        return documented

    return fill_in
