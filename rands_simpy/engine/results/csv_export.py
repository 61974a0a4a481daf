"""A CSV file in which no text can turn into a formula."""

from __future__ import annotations

import codecs
import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from rands_simpy.engine.results import export_files
from rands_simpy.engine.results.json_export import json_data

# Where a cell may start, under any separator, and what starts a formula, in full width too.
# Text that has an apostrophe there already gets another, so that the mark can be undone.
_CELL_START = r"(?<![^;\t\r\n])"
_FORMULA = r"""(?=[\s"']*[-=+@\uff0d\uff1d\uff0b\uff20])"""
_TO_MARK = re.compile(_CELL_START + _FORMULA)
_MARK = re.compile(f"{_CELL_START}'{_FORMULA}")
_ROWS_AT_ONCE = 10_000


def write_csv(columns: Mapping[str, Sequence[object]], path: str | os.PathLike[str]) -> Path:
    target = export_files.checked_target(path, "result.csv")
    export_files.replace(target, _pieces(columns))
    return target


def _pieces(columns: Mapping[str, Sequence[object]]) -> Iterator[bytes]:
    # Without the byte-order mark, Excel reads the file in the local code page.
    yield codecs.BOM_UTF8 + _encoded([[_cell(name)] for name in columns])
    for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield _encoded([_cells(column[rows]) for column in columns.values()])


def _encoded(columns: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(zip(*columns, strict=True))
    return text.getvalue().encode("utf-8", "backslashreplace")


def _cells(values: Sequence[object]) -> list[object]:
    data: list[object] = json_data(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return data
    texts = {text: _cell(text) for text in {value for value in data if type(value) is str}}
    return [texts[value] if type(value) is str else _cell(value) for value in data]


def original_text(cell: str) -> str:
    """A cell's text without the apostrophes that `write_csv` added."""
    return _MARK.sub("", cell)


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    return _TO_MARK.sub("'", value) if isinstance(value, str) else value
