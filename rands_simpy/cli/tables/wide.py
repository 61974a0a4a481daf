"""Wide form: a column for each system."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.cli.tables.roles import (
    Role,
    check_numbering,
    counts,
    groups_rows,
    holds_values,
    names_rows,
    rises,
    role,
)
from rands_simpy.cli.tables.sheet import Column, Sheet, names, quoted
from rands_simpy.cli.tables.values import observations, settle_notation

_LONG_OR_WIDE = (
    "Set the options system_column and value_column if each row is one observation, "
    "or the option columns if each system has a column."
)
_STATISTIC = re.compile(
    r"(row )?(average|avg|mean|total|sum|diff(erence)?|sd|std?\.? ?dev|std|variance)\.?",
    re.IGNORECASE,
)
# Fewer rows than these count 1, 2, 3 or rise throughout by chance.
_ROWS_TO_COUNT, _ROWS_TO_RISE = 5, 10


def read_wide(
    columns: Sequence[Column],
    chosen: Sequence[Column],
    value: Column | None,
    replication: Column | None,
    decimal: str | None,
    sheet: Sheet,
) -> dict[str, Floats]:
    """The ``chosen`` columns, or ``value`` as a lone series, or else all that are systems."""
    rows = _order(replication, len(sheet.lines), strict=not chosen)
    if replication:
        _refuse_second_numbering(columns, replication)
    if value:
        _refuse_groups([column for column in columns if column is not value])
        chosen = [value]
    systems = chosen or _systems([c for c in columns if c is not replication], rows, sheet)
    decimal = settle_notation(systems, sheet, decimal)
    table: dict[str, Floats] = {}
    for column in systems:
        name = column.name or ("value" if len(systems) == 1 else f"column {column.place}")
        if name in table:
            raise ArgumentError(
                f"Column {column.place} repeats the name {quoted(name)}. Give each its own name."
            )
        table[name] = observations(column, rows, decimal, sheet)
    return table


def _order(replication: Column | None, length: int, *, strict: bool) -> Ints:
    """The rows in the order of their replication numbers, where they have them."""
    if replication is None:
        return np.arange(length)
    check_numbering(replication)
    first: dict[str, int] = {}
    for row, label in enumerate(replication.cells):
        if first.setdefault(label, row) != row:
            if not strict:
                return np.arange(length)
            raise ArgumentError(
                f"{replication.at(row)} repeats {quoted(label)} from row "
                f"{replication.lines[first[label]]}. {_LONG_OR_WIDE}"
            )
    if role(replication.name) is Role.SEED or np.isnan(replication.rough).any():
        return np.arange(length)
    return np.argsort(replication.rough, kind="stable")


def _refuse_second_numbering(columns: Sequence[Column], replication: Column) -> None:
    """Tables set side by side pair up only if they number their rows alike."""
    for column in columns:
        if column is not replication and column.name == replication.name:
            for row, cell in enumerate(column.cells):
                if cell not in ("", replication.cells[row]):
                    raise ArgumentError(
                        f"Row {column.lines[row]} has different replications in columns "
                        f"{replication.place} and {column.place}. Give each replication one row."
                    )


def _systems(columns: Sequence[Column], rows: Ints, sheet: Sheet) -> list[Column]:
    columns = [column for column in columns if not _numbers_rows(column)]
    values = [column for column in columns if column.filled and holds_values(column)]
    if not values:
        raise ArgumentError("No column holds observations. Name one in the option columns.")
    if len(columns) > 1:
        _refuse_groups(columns)
        _refuse_transposed(columns, values)
    untimed = [column for column in values if role(column.name) is not Role.TIME] or values
    steady = [column for column in untimed if _steps_evenly(column.rough[rows])]
    if len(steady) == len(untimed):
        steady = [column for column in steady[: len(steady) - 1] if counts(column.rough)][:1]
    left_out = set(steady)
    systems = [column for column in untimed if column not in left_out]
    if len(systems) > 1:
        _refuse_clocks(systems, rows)
        _refuse_strangers(systems, sheet)
    kept = set(systems)
    for column in columns:
        if column not in kept and (why := _why_left_out(column, rows)):
            sheet.notes.append(f"Left out {column}, {why}. The option columns names those to read.")
    return systems


def _numbers_rows(column: Column) -> bool:
    """A declared index, or a counter under no name or a letter, which may also be a system's."""
    if not column.name or column.name.casefold() in ("i", "j", "k", "n", "r", "t"):
        return len(column.cells) > 1 and counts(column.rough)
    return names_rows(column.name)


def _steps_evenly(numbers: Floats) -> bool:
    if len(numbers) < _ROWS_TO_COUNT or not rises(numbers):
        return False
    return bool(np.allclose(np.diff(numbers), numbers[1] - numbers[0], rtol=1e-6, atol=0))


def _why_left_out(column: Column, rows: Ints) -> str | None:
    if not column.filled:
        return "which is empty"
    if role(column.name) is Role.TIME:
        in_order = rises(column.rough[rows]) or np.isnan(column.rough).all()
        return None if in_order else "as a time, although the rows are not in its order"
    return "which counts the rows" if holds_values(column) else "which holds text"


def _refuse_groups(columns: Sequence[Column]) -> None:
    varied = any(
        len(set(column.cells)) > 0.8 * len(column.cells) and (column.rough % 1 > 0).any()
        for column in columns
    )
    for column in columns:
        if groups_rows(column) or (varied and _has_levels(column)):
            raise ArgumentError(
                f"The repeated entries of {column} look like names of systems. {_LONG_OR_WIDE}"
            )


def _has_levels(column: Column) -> bool:
    """A few values, each about as common as the next: a parameter, in rows of any order."""
    if role(column.name) is not None or np.isnan(column.rough).any():
        return False
    times = np.unique(column.rough, return_counts=True)[1]
    return bool(len(times) > 1 and times.min() >= 3 and times.max() <= 3 * times.min())


def _refuse_strangers(systems: Sequence[Column], sheet: Sheet) -> None:
    """A statistic of the other columns is no system, and a constant may be a parameter."""
    for column in systems:
        if _STATISTIC.fullmatch(column.name):
            raise ArgumentError(
                f"By its name, {column} is a statistic and no system. "
                "Name the columns to read in the option columns."
            )
    constant = [c for c in systems if c.filled >= _ROWS_TO_COUNT and len(set(c.cells)) == 1]
    if constant:
        sheet.notes.append(
            f"Every row of column {names(constant)} is the same. If that is a parameter and no "
            "system, name the others in the option columns."
        )


def _refuse_transposed(columns: Sequence[Column], values: Sequence[Column]) -> None:
    numbered = (re.fullmatch(r"(\D*)\d+", column.name) for column in values)
    if not holds_values(columns[0]) and all(m and names_rows(m[1] or "#") for m in numbered):
        raise ArgumentError(
            f"Each row looks like a system, with columns {names(values)} as its replications. "
            "Transpose the table, or if these columns are the systems, name them in the option "
            "columns."
        )


def _refuse_clocks(systems: Sequence[Column], rows: Ints) -> None:
    rising = [column for column in systems if rises(column.rough[rows])]
    if len(rows) >= _ROWS_TO_RISE and 0 < len(rising) < len(systems):
        for column in rising:
            if len(set(column.cells)) >= _ROWS_TO_RISE:
                raise ArgumentError(
                    f"The values of {column} never fall: it is a time or an index, or the rows "
                    "were sorted by it. Name the columns to read in the option columns."
                )
