"""Find the header: the row that names the columns, below any title and above any units."""

from __future__ import annotations

import re

from rands_simpy._doubt import ReadingNote
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import HEAD_ROWS, Row, Sheet, quoted, tidy
from rands_simpy.tables.column_roles import Role, names_rows, role
from rands_simpy.tables.notation import is_number, is_value

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=:_ ]+|[%$€£#]|(?-i:[shm])|ms|secs?|seconds|mins?|minutes|hrs?|hours|days"
    r"|kg|km|units?|pcs|count|text|usd|eur|gbp|\w+/(s|min|h|hr|hour|day)",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"\d+")
_COMMENT = re.compile(r"^# (?!of )")  # numpy writes its header as a comment
_NUMBER_IN_TEXT = re.compile(r"(^|\s)\W?\d+[.,]\d")  # "about 1.5", unlike "Run 1" or "rho=0.9"
_NO_VALUE = re.compile(  # what people and programs write where a value went wrong
    r"[\W\d_]+|(about|approx|ca|circa|around|over|under)\W*\d[\d.,]*|\W*\d+[.,]\d+\W*\w{0,7}\W*"
    r"|(fail(ed)?|crash(ed)?|time ?out|timed out|aborted|missing|unknown|pending|tbd|n\.a)\W*",
    re.IGNORECASE,
)


def take_header(sheet: Sheet, header_row: int | None) -> Row | None:
    """Remove all that stands above the data from ``sheet``, and return the names, if any."""
    lines = sheet.lines
    if header_row == 0:
        return None
    first = 0 if header_row is None else sheet.place_of(header_row)
    if first is None:
        raise ArgumentError(
            f"{the_option('header_row', capital=True)} is {header_row}, but that row is empty."
        )
    at, start = _locate(sheet) if header_row is None else (first, first)
    if at is not None:
        start = at + 1
        while start < len(sheet) and _is_units(sheet.row(start)):
            start += 1
    if skipped := [place for place in range(first, start) if place != at]:
        took = "" if at is None else f", and took the names from row {lines[at]}"
        sheet.notes.append(
            ReadingNote(
                f"Skipped {sheet.labels(skipped)} above the data{took}. "
                f"{the_option('header_row', capital=True)} changes this."
            )
        )
    header = None
    if at is not None:
        name, *rest = sheet.row(at)
        header = tuple(map(tidy, (_COMMENT.sub("", name), *rest)))
    sheet.drop(slice(start))
    return header


def _locate(sheet: Sheet) -> tuple[int | None, int]:
    """The place of the header, if there is one, and of the first row below the titles."""
    start = _past_titles(sheet)
    rows = sheet.rows(0, start + 2)
    if start == len(sheet):
        raise ArgumentError("There are no numbers to read. Is this the right file, and complete?")
    first, second = rows[start], rows[min(start + 1, len(rows) - 1)]
    over_numbers = [
        cell for cell, below in zip(first, second, strict=False) if is_number(below)
        if not is_value(cell)
    ]  # fmt: skip
    if any(map(names_rows, over_numbers)) or names_rows(first[0]) or role(first[0]) is Role.SYSTEM:
        return start, start  # systems named by numbers: "replication, 3, 4, 5"
    at = start - 1
    while at > 0 and _is_below_header(sheet, at, first):
        at -= 1
    if at == 0:
        _refuse_bad_first_row(sheet, first)
    if at >= 0 and (_filled(rows[at]) > 1 or _filled(first) == 1 or not rows[at][0]):
        _refuse_two_headers(sheet, at, _filled(first))
        return at, start
    if over_numbers or _numbers_columns(first):
        return start, start
    if _filled(first) == 1:
        below = ["".join(row) for row in sheet.rows(start + 1, HEAD_ROWS)]
        if "".join(first).isdigit() and len(below) > 4 and not any(map(str.isdigit, below)):
            sheet.notes.append(
                f"Took {sheet.label(start)} for an observation. If it is a "
                f"name, set {the_option('header_row')} to {sheet.lines[start]}, and "
                "otherwise to 0."
            )
        return None, start
    raise ArgumentError(
        f"Row {sheet.lines[start]} holds numbers, and no row above names each column. Set "
        f"{the_option('header_row')} to {sheet.lines[start]} if these are the names, or to 0 if "
        f"there are none. If the cells were split wrongly, set {the_option('separator')}."
    )


def _is_below_header(sheet: Sheet, at: int, data: Row) -> bool:
    """Whether a row without numbers belongs below the header: units, or a mistyped data row."""
    row, above = sheet.row(at), sheet.row(at - 1)
    if _filled(above) < _filled(row):
        return False
    if (shaped := _is_labelled_like(row, data)) or sheet.follows_gap(at):
        return shaped
    labels = [place for place, cell in enumerate(data[: len(row)]) if cell and not is_value(cell)]
    recurs = row[0] and any(below[0] == row[0] for below in sheet.rows(at + 1, at + 3))
    named = any(role(above[place]) for place in labels if place < len(above))
    values = [cell for place, cell in enumerate(row) if cell and place not in labels]
    mistyped = all(map(_is_bad_value, values)) and not any(map(role, row))
    unnamed = named and _filled(above) == _filled(data) and not any(map(role, row))
    return bool(_is_units(row) or recurs or mistyped or unnamed)


def _is_labelled_like(row: Row, data: Row) -> bool:
    """Whether the row has a date or a label such as "r1" where a row of data has one."""
    return any(
        _DIGITS.sub("0", cell) == _DIGITS.sub("0", below)
        for cell, below in zip(row, data, strict=False)
        if _DIGITS.search(below) and not is_value(below)
    )


def _is_bad_value(cell: str) -> bool:
    return bool(_NUMBER_IN_TEXT.search(cell) or _NO_VALUE.fullmatch(cell))


def _refuse_bad_first_row(sheet: Sheet, data: Row) -> None:
    """A table may have no header, and then its first row may hold a mistyped value."""
    row, line = sheet.row(0), sheet.lines[0]
    alone = _filled(row) == 1 == _filled(data) and not any(map(role, row))
    if _is_labelled_like(row, data) or (alone and _NO_VALUE.fullmatch("".join(row))):
        cell = next(filter(None, reversed(row)))
        raise ArgumentError(
            f"Row {line} holds {quoted(cell)}, which is no number and seems to be no name. "
            f"Correct it, or if the row names the columns, set {the_option('header_row')} to "
            f"{line}."
        )


def _numbers_columns(row: Row) -> bool:
    """Whether it is like ``layout, 0, 1, 2, 3, 4``, which no row of observations is."""
    numbers = [cell for cell in row if is_value(cell)]
    counted = ([*map(str, range(first, first + len(numbers)))] for first in (0, 1))
    return len(numbers) >= 5 and not is_value(row[0]) and numbers in counted


def _past_titles(sheet: Sheet) -> int:
    """The first row with values, not counting details such as ``Seed, 42`` above the table."""
    start, detail, keys = 0, None, set()
    for place, row in enumerate(map(sheet.row, range(min(HEAD_ROWS, len(sheet))))):
        key = next(filter(None, row))
        if not any(map(is_value, row)) or _is_units(row):
            if detail is None or (key not in keys and _starts_table(sheet, detail, place)):
                start, detail = place + 1, None
        elif is_value(key) or key in keys or (_filled(row) > 2 and not key.startswith("#")):
            break
        else:
            detail = place
        keys.add(key)
    return start


def _starts_table(sheet: Sheet, detail: int, words: int) -> bool:
    """Whether the row at ``words`` starts a table below the detail at ``detail``."""
    key = sheet.row(detail)[0]
    apart = key.endswith(":") or key.startswith("#") or _filled(sheet.row(words)) > 2
    below = sheet.rows(words + 1, words + 4)
    return (apart or sheet.follows_gap(words)) and any(any(map(is_value, row)) for row in below)


def _refuse_two_headers(sheet: Sheet, at: int, width: int) -> None:
    """The upper of two rows of words is a title, unless it looks as much like names."""
    if at == 0 or sheet.follows_gap(at):
        return
    above, row = (set(sheet.row(place)) - {""} for place in (at - 1, at))
    # A title has spaces or punctuation, or if it is one word, a capital.
    words = all(cell.isidentifier() for cell in above) and (width > 1 or min(above).islower())
    if len(row) <= len(above) == width and (width > 2 or (words and not any(map(role, row)))):
        upper, lower = sheet.lines[at - 1 : at + 1]
        raise ArgumentError(
            f"Rows {upper} and {lower} could both name the columns. If row {lower} should hold "
            f"numbers, correct it. If it has the names, set {the_option('header_row')} to {lower}."
        )


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) and not is_number(cell) for cell in row if cell)
