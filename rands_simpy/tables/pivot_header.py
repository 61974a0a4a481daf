"""Find a header of several rows, as pandas writes for a pivot and as people do with merged cells.

pandas gives each level a row, with the level's name at its left, and then a row with only the
names of the index. In a workbook, a label that spans columns stands in the first of them.
"""

from __future__ import annotations

import math
from itertools import accumulate

from rands_simpy._doubt import ReadingNote
from rands_simpy.tables.cells import Row, Sheet, tidy
from rands_simpy.tables.column_roles import Role, is_date, names_rows, role
from rands_simpy.tables.notation import is_number, is_value
from rands_simpy.tables.pivots import Level, Pivot

_MOST_TITLES, _MOST_LEVELS = 10, 8


def take_pivot_header(sheet: Sheet, header_row: int | None) -> Pivot | None:
    """Remove such a header from ``sheet``. A ``header_row`` must be one of its rows."""
    for top in range(min(_MOST_TITLES, len(sheet))):
        if found := _starting_at(sheet, top):
            pivot, end = found
            if header_row is not None and header_row not in sheet.lines[top:end]:
                return None
            if top:
                sheet.notes.append(
                    ReadingNote(f"Skipped {sheet.labels(range(top))} above the data.")
                )
            sheet.drop(slice(end))
            return pivot
        if any(sheet.row(top)[1:]) and not (top + 1 < len(sheet) and sheet.follows_gap(top + 1)):
            break  # it is no title
    return None


def _starting_at(sheet: Sheet, top: int) -> tuple[Pivot, int] | None:
    """The header that starts in this row, and the place of the first row below it."""
    rows = sheet.rows(top, top + _MOST_LEVELS + 4)
    width = max(map(_extent, rows))
    rows = [(*map(tidy, row[:width]), *[""] * (width - len(row))) for row in rows]
    found = None
    for depth in range(2, min(_MOST_LEVELS + 1, len(rows))):
        if sheet.follows_gap(top + depth - 1):
            break
        head, below = rows[:depth], rows[depth:]
        if pivot := _above_index_names(head, below):
            return pivot, top + depth + 1
        if pivot := _above_data(head, below[0], sheet.follows_gap(top + depth)):
            found = pivot, top + depth
        if is_number(below[0][0]):
            break
    return found


def _above_index_names(head: list[Row], below: list[Row]) -> Pivot | None:
    names, *data = below
    m = _extent(names)  # the columns of the index, of which the last may have no name
    while m < len(names) and not any(row[m] for row in head):
        m += 1
    if not data or any(map(is_value, names)) or not any(map(is_value, data[0][m:])):
        return None
    if is_date(names[0]) or any(row[0] == names[0] != "" for row in data):
        return None  # it is a row of data that lacks its values
    labels = _labels(head, m)
    if not labels or not (any(map(role, names)) or is_number(data[0][0]) or _repeats(labels[0])):
        return None
    return Pivot(names[:m], [*map(Level, (_first(row[:m]) for row in head), labels)])


def _above_data(head: list[Row], data: Row, after_gap: bool) -> Pivot | None:
    """With no row of index names, the sign is that one row does not tell the columns apart."""
    last = head[-1]
    corner = "" if is_value(last[0]) or not is_number(data[0]) else last[0]
    m = _last_blank(last) + 1
    if not m and corner and last.count(corner) == 1 and head[0][0] not in filter(None, head[0][1:]):
        m = 1
    labels = _labels(head, m)
    if not labels or not _repeats(labels[0]) or not any(map(is_value, data[m:])):
        return None
    numbered = any(map(is_value, labels[-1]))
    names_index = bool(m) and (names_rows(corner) or role(corner) is Role.TIME)
    mixed = any(0 < sum(map(is_value, row)) < len(row) for row in labels)
    if not m and (mixed or math.prod(len(set(row)) for row in labels) != len(last)):
        return None  # rows of data, under a name that comes twice
    spans = "" in head[0][m:] and not numbered and not after_gap
    if not _repeats(labels[-1]) and (names_index or spans or not m):
        return None  # a title above an ordinary header
    index = [_first(column) for column in zip(*head, strict=True)][:m]
    if set(index[1:]) & set(labels[0]):
        return None  # a column of values that lacks a label
    if not m or not corner or names_index:
        index[:1] = [corner] if names_index else index[:1]
        return Pivot(tuple(index), [Level("", row) for row in labels])
    return Pivot(("", *index[1:]), [*map(Level, (row[0] for row in head), labels)])


def _labels(head: list[Row], m: int) -> list[list[str]]:
    """Each level's label for each column past the first ``m``, if together they are unique."""
    if m >= len(head[0]) or not all(row[m] for row in head):
        return []
    if any(is_number(cell) for row in head for cell in row[:m]):
        return []
    labels = [list(accumulate(row[m:], _spanned)) for row in head]
    return [] if _repeats([*zip(*labels, strict=True)]) else labels


def _spanned(left: str, cell: str) -> str:
    return cell or left


def _repeats(labels: list[str] | list[Row]) -> bool:
    return len(set(labels)) < len(labels)


def _extent(row: Row) -> int:
    return next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)


def _last_blank(row: Row) -> int:
    return next((at for at in reversed(range(len(row))) if not row[at]), -1)


def _first(cells: Row) -> str:
    return next(filter(None, cells), "")
