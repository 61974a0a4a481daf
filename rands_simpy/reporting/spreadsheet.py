"""A result as a CSV file in which no text can turn into a formula."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from pathlib import Path

from rands_simpy.engine.result import Result, json_data
from rands_simpy.reporting import evidence, files

# Where a cell may start, under any separator, and what starts a formula, in full width too.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')


def write_csv(result: Result, path: str | os.PathLike[str]) -> Path:
    """A row for each system, with the columns of ``to_frame`` and whether the guarantee holds.

    Text that a spreadsheet would take for a formula gets an apostrophe before it.
    """
    columns = evidence.checked_result(result)._columns()
    target = files.checked_target(path, "result.csv")
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, [*columns, "guaranteed"]))
    for row in zip(*map(json_data, columns.values()), strict=True):
        writer.writerow(map(_cell, [*row, result.guaranteed]))
    # Without the byte-order mark, Excel reads the file in the local code page.
    files.replace(target, text.getvalue().encode("utf-8-sig", "backslashreplace"))
    return target


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
