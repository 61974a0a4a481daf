"""A CSV file in which no text can turn into a formula."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from rands_simpy.engine.results import export_files

# Where a cell may start, under any separator, and what starts a formula, in full width too.
# Text that has an apostrophe there already gets another, so that the mark can be undone.
_CELL_START = r"(?<![^;\t\r\n])"
_FORMULA = r"""(?=[\s"']*[-=+@\uff0d\uff1d\uff0b\uff20])"""
_TO_MARK = re.compile(_CELL_START + _FORMULA)
_MARK = re.compile(f"{_CELL_START}'{_FORMULA}")


def write_csv(columns: Mapping[str, Sequence[object]], path: str | os.PathLike[str]) -> Path:
    """The cells are JSON data."""
    target = export_files.checked_target(path, "result.csv")
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in (columns, *zip(*columns.values(), strict=True)):
        writer.writerow(map(_cell, row))
    # Without the byte-order mark, Excel reads the file in the local code page.
    export_files.replace(target, text.getvalue().encode("utf-8-sig", "backslashreplace"))
    return target


def original_text(cell: str) -> str:
    """A cell's text without the apostrophes that `write_csv` added."""
    return _MARK.sub("", cell)


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    return _TO_MARK.sub("'", value) if isinstance(value, str) else value
