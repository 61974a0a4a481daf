"""Tells notes on how a table was read, which cast no doubt on an answer, from other warnings.

The command line puts both in ``warnings``, as text. Only the notes below count as harmless, so
any other, such as a guess at a column or a missing value, stays in front of the reader.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

_HARMLESS = re.compile(
    r": (Skipped rows? .* above the data"
    r"|Row \d+ is empty\. Empty rows were skipped\.$"
    r"|Read sheet .*, the only one with a table of numbers\."
    r"|The [\d,]+ runs .* A run gives one observation: [^.]*\.( [^.]* change this\.)?$)"
)


def notes(warnings: Sequence[str]) -> list[str]:
    return [text for text in warnings if _HARMLESS.search(text)]


def doubts(warnings: Sequence[str]) -> list[str]:
    return [text for text in warnings if not _HARMLESS.search(text)]
