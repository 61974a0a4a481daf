"""A sheet of an xlsx workbook, as rows of cells."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import count, islice, takewhile
from typing import Any

from rands_simpy._display import printable
from rands_simpy._doubt import ReadingNote
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy._validate import suggest
from rands_simpy.tables.cells import HEAD_ROWS, Sheet, listed, quoted
from rands_simpy.tables.limits import check_size
from rands_simpy.tables.notation import Stored, as_cell, is_number

MOST_UNPACKED_BYTES = 250_000_000
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save it as xlsx or CSV."
_BLOCK_BYTES = 1_000_000
_CELL = re.compile(rb"<(?:\w+:)?c\b")
_MERGED_DOWN = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})(\d+):\1(\d+)["']""")

_Merged = dict[int, dict[int, int]]  # for each column, the last row of each range by its first


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(data: bytes, wanted: str | int | None, last_row: int | None) -> Sheet:
    if data.startswith(_OLD_OFFICE):
        raise ArgumentError(f"This is an old xls workbook, or has a password. {_SAVE_AGAIN}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile unpacks no more than a member declares, so the declared sizes are a bound.
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_UNPACKED_BYTES:
            raise ArgumentError(
                f"The workbook unpacks to {unpacked / 1e6:,.0f} MB, and the limit is "
                f"{MOST_UNPACKED_BYTES / 1e6:g} MB. Save the sheet that you need as CSV."
            )
        return _read(data, wanted, last_row)
    except (ArgumentError, ImportError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise ArgumentError(f"This is no xlsx workbook, or it is damaged. {_SAVE_AGAIN}") from error


def _read(data: bytes, wanted: str | int | None, last_row: int | None) -> Sheet:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
        with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
            notes: list[str] = []
            tabs = book.worksheets
            tab = _only_table(tabs, notes) if wanted is None else _named(tabs, wanted)
            merged = _scan(tab, counts_cells=last_row is None)
            sheet = Sheet(_filled_down(_rows(tab), merged), last_row)
            sheet.notes += notes
            return sheet


def _named(tabs: list[Any], wanted: str | int) -> Any:
    name = str(wanted).strip().casefold()
    by_number = {str(number): tab for number, tab in enumerate(tabs, 1)}
    known = by_number | {tab.title.strip().casefold(): tab for tab in tabs}
    if name not in known:
        choices = suggest(wanted, [printable(tab.title) for tab in tabs])
        raise ArgumentError(f"There is no sheet {quoted(str(wanted))}. {choices}")
    return known[name]


def _only_table(tabs: list[Any], notes: list[str]) -> Any:
    def has_table(tab: Any) -> bool:
        return sum(any(map(is_number, row)) for _, row in islice(_rows(tab), HEAD_ROWS)) > 1

    tabs = [tab for tab in tabs if tab.sheet_state == "visible"] or tabs
    tabs = [tab for tab in tabs if any(any(row) for _, row in _rows(tab))] or tabs[:1]
    if len(tabs) == 1:
        return tabs[0]
    tables = [tab for tab in tabs if has_table(tab)] or tabs
    if len(tables) > 1:
        titles = listed([quoted(tab.title) for tab in tables])
        raise ArgumentError(f"Several sheets could be meant: {titles}. Set {the_option('sheet')}.")
    notes.append(
        ReadingNote(
            f"Read sheet {quoted(tables[0].title)}, the only one with a table of numbers. "
            f"{the_option('sheet', capital=True)} picks another."
        )
    )
    return tables[0]


def _rows(tab: Any) -> Iterator[tuple[int, list[str]]]:
    tab.reset_dimensions()  # some programs declare too small a range, which would lose rows
    cells = 0
    for line, values in enumerate(tab.iter_rows(values_only=True), 1):
        cells += len(values) or 1
        check_size(cells, 1)
        yield line, [*map(as_cell, values)]


def _scan(tab: Any, *, counts_cells: bool) -> _Merged:
    """Count the sheet's cells and find its merged ones, in a quick pass over its XML.

    When openpyxl streams a sheet, it tells of neither. Only the first columns' merged cells are
    returned: there they label the rows, while elsewhere they would repeat an observation.
    """
    from openpyxl.utils import column_index_from_string

    merged: _Merged = {}
    cells, rest = 0, b""
    with tab._get_source() as xml:
        while block := xml.read(_BLOCK_BYTES):
            whole, _, rest = (rest[-_BLOCK_BYTES:] + block).rpartition(b">")
            cells += len(_CELL.findall(whole)) if counts_cells else 0
            check_size(cells, 1)
            for letters, top, bottom in _MERGED_DOWN.findall(whole):
                place = column_index_from_string(letters.decode()) - 1
                merged.setdefault(place, {})[int(top)] = int(bottom)
    return {place: merged[place] for place in takewhile(merged.__contains__, count())}


def _filled_down(
    rows: Iterator[tuple[int, list[str]]], merged: _Merged
) -> Iterator[tuple[int, list[str]]]:
    """Repeat a merged cell's entry in each row of numbers that it spans."""
    entries: dict[int, tuple[str, int]] = {}
    for line, row in rows:
        for place, bottoms in merged.items():
            if place >= len(row):
                break
            if line in bottoms:
                entries[place] = row[place], bottoms[line]
            elif place in entries and line <= entries[place][1] and Stored in map(type, row):
                row[place] = entries[place][0]
        yield line, row
