"""Split rows into columns, and refuse rows that do not line up with the header."""

from __future__ import annotations

from itertools import zip_longest

import numpy as np

from rands_simpy._doubt import ReadingNote
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled, the_option
from rands_simpy.tables.cells import HEAD_ROWS, Column, Row, Sheet, quoted
from rands_simpy.tables.column_roles import counts, holds_values
from rands_simpy.tables.values import evident_mark

_HEAD_COLUMNS = 50  # the table's decimal mark is looked for in this many columns


def split_columns(
    sheet: Sheet, header: Row | None, decimal: str | None, *, named: bool
) -> list[Column]:
    """The columns with a name or a cell. ``named`` says that the user picked those to read."""
    lines, width = sheet.lines, int(sheet.widths.max())
    if header and _has_row_names(sheet, header):
        header = ("", *header)
    if sheet.separator == "," and header and any(header[width:]):
        raise ArgumentError(
            f"The header has {len(header)} cells, but no row has more than {width}. If a name "
            "holds a comma, put it in quotes. Otherwise delete the names without values."
        )
    if sheet.separator == " ":
        _refuse_ragged(sheet, len(header) if header else width)
    every = (
        Column(name or "", place + 1, sheet.cells(place), lines)
        for place, name in zip_longest(range(max(width, len(header or ()))), header or ())
    )
    columns = [column for column in every if column.name or column.filled]
    mark = decimal or _table_mark(columns, sheet)
    for column in columns:
        column.table_mark = mark
    if header:
        for column in columns:
            # A comma inside a number or a name moves the rest of its row past the header.
            overflows = sheet.separator == "," and column.place > len(header)
            if column is columns[0] and not column.name and _is_index(column):
                column.name = "index"
            elif not column.name and (overflows or not named) and holds_values(column):
                raise _unnamed_column_error(column)
    if len(columns) == 1 and 0 < lines[-1] - lines[0] + 1 - len(lines) != len(lines) - 1:
        above = lines[(np.diff(lines) > 1).argmax()]
        sheet.notes.append(ReadingNote(f"Row {above + 1} is empty. Empty rows were skipped."))
    return columns


def _table_mark(columns: list[Column], sheet: Sheet) -> str | None:
    """The decimal mark, if the first rows and columns leave no doubt about it."""
    marks = {evident_mark([column], HEAD_ROWS) for column in columns[:_HEAD_COLUMNS]} - {None}
    if sheet.separator == ",":  # a quoted "1,2" may be a list, so it proves no decimal comma
        return None if "," in marks else "."
    return marks.pop() if len(marks) == 1 else None


def _has_row_names(sheet: Sheet, header: Row) -> bool:
    """R's write.table numbers the rows, and gives that column no cell in the header."""
    if (sheet.widths != len(header) + 1).any() or len(sheet) < 2:
        return False
    first = Column("", 1, sheet.cells(0), sheet.lines)
    return not sheet.cells(len(header)).empty.all() and counts(first.rough)


def _refuse_ragged(sheet: Sheet, width: int) -> None:
    for at in np.flatnonzero(sheet.widths != width)[:1]:
        raise ArgumentError(
            f"Row {sheet.lines[at]} has {sheet.widths[at]} cells for {width} columns, and spaces "
            "cannot show which is whose. Separate the cells with commas or tabs, or set "
            f'{the_option("separator")} to "none" if this is one column.'
        )


def _is_index(column: Column) -> bool:
    """Whether it could be a data frame's unnamed index, which has gaps if rows were filtered."""
    return all(cell.removesuffix(".0").isdigit() for cell in column.cells)


def _unnamed_column_error(column: Column) -> ArgumentError:
    row = next(row for row, cell in enumerate(column.cells) if cell)
    return ArgumentError(
        f"{column.at(row)} holds {quoted(column.cells[row])} but has no name. If a comma inside a "
        "cell split it, put that cell in quotes. Otherwise name the column, or set "
        f"{the_option('columns')}, {spelled('separator')} or {spelled('header_row')}."
    )
