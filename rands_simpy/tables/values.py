"""Turn cells into observations, with one decimal mark and one unit, refusing gaps and text."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import Column, Sheet, names, quoted
from rands_simpy.tables.notation import MISSING, UNITS, is_number, parse

_MARK_NAME = {".": "point", ",": "comma"}


def settle_notation(columns: Sequence[Column], sheet: Sheet, decimal: str | None) -> str:
    """The decimal mark of ``columns``, having checked that they are in one unit."""
    _check_units(columns, sheet)
    return _decimal_mark(columns, sheet, decimal)


def _decimal_mark(columns: Sequence[Column], sheet: Sheet, decimal: str | None) -> str:
    if decimal:
        return decimal
    if sheet.separator == "," and not any("," in "".join(column.cells) for column in columns):
        return "."
    if mark := next(_unambiguous_marks(columns), None):
        return mark
    doubtful = next(
        (
            (column, int(row))
            for column in columns
            for row in np.flatnonzero(np.abs(column.reading(".") - column.reading(",")) > 0)
        ),
        None,
    )
    if doubtful is None:
        return "."
    column, row = doubtful
    cell = column.cells[row]
    # A point in every cell suggests output printed to three decimals. Files with semicolons
    # usually have decimal commas, though, so there the point may mark thousands.
    cells = (cell for column in columns for cell in column.cells if is_number(cell))
    if sheet.separator != ";" and all("." in cell for cell in cells):
        sheet.notes.append(
            f"Took the point in {quoted(cell)} for a decimal point. "
            f'If it marks thousands, set {the_option("decimal")} to ",".'
        )
        return "."
    raise ArgumentError(
        f"{column.at(row)} holds {quoted(cell)}, which is {parse(cell, '.'):g} with a decimal "
        f"point and {parse(cell, ','):g} with a decimal comma. Set {the_option('decimal')} "
        'to "." or ",".'
    )


def _unambiguous_marks(columns: Sequence[Column]) -> Iterator[str]:
    """The decimal mark of each cell that has only one reading. Conflicts are refused later."""
    for column in columns:
        for cell in column.cells:
            if "." in cell or "," in cell:
                marks = [mark for mark in ".," if not math.isnan(parse(cell, mark))]
                if len(marks) == 1:
                    yield marks[0]


def _check_units(columns: Sequence[Column], sheet: Sheet) -> None:
    if not any(UNITS.search("".join(column.cells)) for column in columns):
        return
    first: dict[str, tuple[Column, int]] = {}
    for column in columns:
        for row in np.flatnonzero(~np.isnan(column.rough)).tolist():
            first.setdefault("".join(UNITS.findall(column.cells[row])), (column, row))
    if "%" not in first:
        first.pop("", None)  # a currency sign on only some cells changes no value
    if len(first) > 1:
        (one, here), (other, there), *_ = first.values()
        raise ArgumentError(
            f"{other.at(there)} holds {quoted(other.cells[there])}, but row {one.lines[here]}, "
            f"{one} holds {quoted(one.cells[here])}. Write all values in one unit."
        )
    if "%" in first:
        sheet.notes.append("Read percentages as fractions, so 5% is 0.05. Give delta likewise.")


def observations(column: Column, rows: Ints, decimal: str, sheet: Sheet) -> Floats:
    """The numbers in these rows. Empty cells may end them, but not lie among them."""
    numbers = column.reading(decimal)[rows]
    unread = np.isnan(numbers)
    count = int(unread.argmax()) if unread.any() else len(rows)
    rest = rows[unread].tolist()
    _refuse_text(column, rest, decimal)
    if count + len(rest) < len(rows):
        cell = column.cells[rest[0]]
        raise ArgumentError(
            f"{column.at(rest[0])} {f'holds {quoted(cell)}' if cell else 'is empty'}, but more "
            "values follow. Fill it in or delete the row: closing the gap would pair values from "
            "different replications."
        )
    if marked := [row for row in rest if column.cells[row]]:
        sheet.notes.append(
            f"{column.at(marked[0])} holds {quoted(column.cells[marked[0]])} and no value "
            "follows, so the observations end there."
        )
    return numbers[:count]


def metrics(
    columns: Sequence[Column], groups: Mapping[str, Ints], decimal: str | None, sheet: Sheet
) -> dict[str, dict[str, Floats]]:
    """Each system's rows of each column, with NaN for a missing value. Units may differ."""
    for column in columns:
        _check_units([column], sheet)
    decimal = _decimal_mark(columns, sheet, decimal)
    numbers: dict[str, Floats] = {}
    for column in columns:
        name = column.name or f"column {column.place}"
        if name in numbers:
            raise ArgumentError(
                f"Column {column.place} repeats the name {quoted(name)}. Give each its own name."
            )
        numbers[name] = column.reading(decimal)
        _refuse_text(column, np.flatnonzero(np.isnan(numbers[name])).tolist(), decimal)
    if all(np.isnan(values).all() for values in numbers.values()):
        raise ArgumentError(f"There are no observations in column {names(columns)}.")
    return {
        system: {name: values[rows] for name, values in numbers.items()}
        for system, rows in groups.items()
    }


def _refuse_text(column: Column, unread: Sequence[int], decimal: str) -> None:
    for row in unread:
        cell = column.cells[row]
        if cell and cell.casefold() not in MISSING:
            raise ArgumentError(f"{column.at(row)} holds {quoted(cell)}, {_fault(cell, decimal)}")


def _fault(cell: str, decimal: str) -> str:
    if is_number(cell):
        return (
            f"which is no number with the decimal {_MARK_NAME[decimal]} that the table is read "
            f"with. Write all values in one way, or set {the_option('decimal')}."
        )
    return (
        f"which is not a finite number. Correct it, or leave it out with {the_option('last_row')} "
        "or columns."
    )
