"""Split rows into columns, and refuse rows that do not line up with the header."""

from __future__ import annotations

from itertools import zip_longest

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import Column, Row, Sheet, quoted
from rands_simpy.tables.column_roles import counts, holds_values


def split_columns(sheet: Sheet, header: Row | None, *, named: bool) -> list[Column]:
    """The columns with a name or a cell. ``named`` says that the user picked those to read."""
    rows, lines = sheet.rows, sheet.lines
    width = max(map(len, rows))
    if min(map(len, rows)) < width:
        rows = [row + ("",) * (width - len(row)) for row in rows]
    cells = [[row[place] for row in rows] for place in range(width)]
    if header and _has_row_names(sheet, header, cells[0]):
        header = ("", *header)
    if sheet.separator == "," and header and any(header[width:]):
        raise ArgumentError(
            f"The header has {len(header)} cells, but no row has more than {width}. If a name "
            "holds a comma, put it in quotes. Otherwise delete the names without values."
        )
    if sheet.separator == " ":
        _refuse_ragged(sheet, len(header) if header else width)
    columns = [
        Column(name or "", place, below or [""] * len(rows), lines)
        for place, (name, below) in enumerate(zip_longest(header or (), cells), 1)
        if name or (below and any(below))
    ]
    if header:
        for column in columns:
            # A comma inside a number or a name moves the rest of its row past the header.
            overflows = sheet.separator == "," and column.place > len(header)
            if column is columns[0] and not column.name and _is_index(column):
                column.name = "index"
            elif not column.name and (overflows or not named) and holds_values(column):
                raise _unnamed_column_error(column)
    if len(columns) == 1 and 0 < lines[-1] - lines[0] + 1 - len(lines) != len(lines) - 1:
        at = next(at for at in range(1, len(lines)) if sheet.follows_gap(at))
        sheet.notes.append(f"Row {lines[at - 1] + 1} is empty. Empty rows were skipped.")
    return columns


def _has_row_names(sheet: Sheet, header: Row, first: list[str]) -> bool:
    """R's write.table numbers the rows, and gives that column no cell in the header."""
    if any(len(row) != len(header) + 1 for row in sheet.rows) or len(first) < 2:
        return False
    return any(row[-1] for row in sheet.rows) and counts(Column("", 1, first, sheet.lines).rough)


def _refuse_ragged(sheet: Sheet, width: int) -> None:
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        if len(row) != width:
            raise ArgumentError(
                f"Row {line} has {len(row)} cells for {width} columns, and spaces cannot show "
                "which is whose. Separate the cells with commas or tabs, or set "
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
        f"{the_option('columns')}, separator or header_row."
    )
