"""Turn cells into observations, with one decimal mark and one unit, refusing gaps and text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled, the_option
from rands_simpy.tables.cells import Column, Sheet, quoted
from rands_simpy.tables.codes import Codes
from rands_simpy.tables.notation import MISSING, UNITS, is_number, parse

_COMMA = re.compile(",")
_MARK_NAME = {".": "point", ",": "comma"}


def settle_notation(
    columns: Sequence[Column], sheet: Sheet, decimal: str | None, *, one_unit: bool
) -> str:
    """The decimal mark of ``columns``, having checked that each, or all, are in one unit."""
    for together in [columns] if one_unit else [[column] for column in columns]:
        _check_units(together, sheet)
    return _decimal_mark(columns, sheet, decimal)


def _decimal_mark(columns: Sequence[Column], sheet: Sheet, decimal: str | None) -> str:
    if decimal:
        return decimal
    if sheet.separator == "," and not any(column.holds(_COMMA) for column in columns):
        return "."
    if all((column.cells.stored | column.cells.empty).all() for column in columns):
        return "."
    if mark := evident_mark(columns):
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
    raise two_readings(column, row)


def two_readings(column: Column, row: int) -> ArgumentError:
    """The error for a cell such as 1,234 when nothing shows the decimal mark."""
    cell = column.cells[row]
    return ArgumentError(
        f"{column.at(row)} holds {quoted(cell)}, which is {parse(cell, '.'):g} with a decimal "
        f"point and {parse(cell, ','):g} with a decimal comma. Set {the_option('decimal')} "
        'to "." or ",".'
    )


def evident_mark(columns: Sequence[Column], rows: int | None = None) -> str | None:
    """The decimal mark of the first cell that has only one reading. Conflicts are refused later."""
    for column in columns:
        for cell in column.cells.take(np.flatnonzero(~column.cells.stored)[:rows]):
            if "." in cell or "," in cell:
                marks = [mark for mark in ".," if not math.isnan(parse(cell, mark))]
                if len(marks) == 1:
                    return marks[0]
    return None


def _check_units(columns: Sequence[Column], sheet: Sheet) -> None:
    if not any(column.holds(UNITS) for column in columns):
        return
    first: dict[str, tuple[Column, int]] = {}
    for column in columns:
        rows = np.flatnonzero(~np.isnan(column.rough))
        for row, cell in zip(rows, column.cells.take(rows), strict=True):
            first.setdefault("".join(UNITS.findall(cell)), (column, int(row)))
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


def observations(column: Column, numbers: Floats, rows: Codes, sheet: Sheet) -> Floats:
    """``numbers``, which are those of these rows. Gaps may end them, but not lie among them."""
    missing = np.isnan(numbers)
    if not missing.any():
        return numbers
    count, rest = int(missing.argmax()), rows[missing]
    if count + len(rest) < len(rows):
        cell = column.cells[int(rest[0])]
        raise ArgumentError(
            f"{column.at(rest[0])} {f'holds {quoted(cell)}' if cell else 'is empty'}, but more "
            "values follow. Fill it in or delete the row: closing the gap would pair values from "
            "different replications."
        )
    for row in rest[~column.cells.take(rest).empty][:1].tolist():
        sheet.notes.append(
            f"{column.at(row)} holds {quoted(column.cells[row])} and no value "
            "follows, so the observations end there."
        )
    return numbers[:count]


def refuse_text(column: Column, decimal: str) -> None:
    """Refuse a cell that is neither a number nor a mark for a missing one."""
    rows = np.flatnonzero(np.isnan(column.reading(decimal)) & ~column.cells.empty)
    for row, cell in zip(rows, column.cells.take(rows), strict=True):
        if cell.casefold() not in MISSING:
            raise ArgumentError(
                f"{column.at(int(row))} holds {quoted(cell)}, {_fault(cell, decimal)}"
            )


def _fault(cell: str, decimal: str) -> str:
    if is_number(cell):
        return (
            f"which is no number with the decimal {_MARK_NAME[decimal]} that the table is read "
            f"with. Write all values in one way, or set {the_option('decimal')}."
        )
    return (
        f"which is not a finite number. Correct it, or leave it out with {the_option('last_row')} "
        f"or {spelled('ignore_columns')}."
    )
