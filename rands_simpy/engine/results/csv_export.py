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
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')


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


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
