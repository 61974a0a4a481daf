"""Guess which columns of a wide table are systems, when the user has not named them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import Column, Sheet, names
from rands_simpy.tables.column_roles import (
    Role,
    counts,
    groups_rows,
    holds_values,
    names_rows,
    rises,
    role,
)

_STATISTIC = re.compile(
    r"(row )?(average|avg|mean|total|sum|diff(erence)?|sd|std?\.? ?dev|std|variance)\.?",
    re.IGNORECASE,
)
# With fewer rows than these, observations could count 1, 2, 3 or rise throughout by chance.
_ROWS_TO_COUNT, _ROWS_TO_RISE = 5, 10


def pick_systems(
    columns: Sequence[Column], replication: Column | None, rows: Ints, sheet: Sheet
) -> list[Column]:
    for column in columns:
        if role(column.name) in (Role.REPLICATION, Role.INDEX):
            _check_index(column, sheet)
    columns = [c for c in columns if c is not replication and not _numbers_rows(c)]
    values = [column for column in columns if column.filled and holds_values(column)]
    if not values:
        raise ArgumentError(f"No column holds observations. Name one in {the_option('columns')}.")
    if len(columns) > 1:
        refuse_groups(columns)
        _refuse_transposed(columns, values)
    untimed = [column for column in values if role(column.name) is not Role.TIME] or values
    counters = [column for column in untimed if _steps_evenly(column.rough[rows])]
    if len(counters) == len(untimed):
        counters = [column for column in counters[: len(counters) - 1] if counts(column.rough)][:1]
    left_out = set(counters)
    systems = [column for column in untimed if column not in left_out]
    if len(systems) > 1:
        _refuse_rising_columns(systems, rows)
        _check_statistics_and_constants(systems, sheet)
    kept = set(systems)
    for column in columns:
        if column not in kept and (why := _why_left_out(column, rows)):
            sheet.notes.append(
                f"Left out {column}, {why}. "
                f"{the_option('columns', capital=True)} names those to read."
            )
    return systems


def long_or_wide_hint() -> str:
    return (
        f"Set {the_option('system_column', 'value_column')} if each row is one observation, "
        f"or {the_option('columns')} if each system has a column."
    )


def _columns_hint() -> str:
    return f"Name the columns to read in {the_option('columns')}."


def _numbers_rows(column: Column) -> bool:
    """Whether it numbers the rows. Under no name or a letter such as "n", it must also count."""
    if not column.name or column.name.casefold() in ("i", "j", "k", "n", "r", "t"):
        return len(column.cells) > 1 and counts(column.rough)
    return names_rows(column.name)


def _steps_evenly(numbers: Floats) -> bool:
    if len(numbers) < _ROWS_TO_COUNT or not rises(numbers):
        return False
    return bool(np.allclose(np.diff(numbers), numbers[1] - numbers[0], rtol=1e-6, atol=0))


def _check_index(column: Column, sheet: Sheet) -> None:
    """Refuse or warn if a column such as "Run" or "No" looks more like a system than an index."""
    numbers = column.rough
    if (numbers % 1 > 0).any():
        raise ArgumentError(
            f"By its name, {column} numbers the rows, but it holds fractions. {_columns_hint()}"
        )
    consecutive = (np.diff(np.sort(numbers)) == 1).all()
    if not (consecutive or rises(numbers) or np.isnan(numbers).all()):
        sheet.notes.append(f"Took {column} for a numbering of the rows, although it is irregular.")


def _why_left_out(column: Column, rows: Ints) -> str | None:
    if not column.filled:
        return "which is empty"
    if role(column.name) is not Role.TIME:
        return "which counts the rows" if holds_values(column) else "which holds text"
    if rises(column.rough[rows]) or np.isnan(column.rough).all():
        return None
    raise ArgumentError(
        f"By its name, {column} is a time, but it does not rise from row to row. {_columns_hint()}"
    )


def refuse_groups(columns: Sequence[Column]) -> None:
    varied = any(
        len(set(column.cells)) > 0.8 * len(column.cells) and (column.rough % 1 > 0).any()
        for column in columns
    )
    for column in columns:
        coded = role(column.name) is Role.SYSTEM and (column.rough % 1 == 0).all()
        if coded or groups_rows(column) or (varied and _has_levels(column)):
            raise ArgumentError(
                f"The entries of {column} look like names of systems. {long_or_wide_hint()}"
            )


def _has_levels(column: Column) -> bool:
    """Whether it has a few values that are about equally common, as a parameter would."""
    if role(column.name) is not None or np.isnan(column.rough).any():
        return False
    times = np.unique(column.rough, return_counts=True)[1]
    return bool(len(times) > 1 and times.min() >= 3 and times.max() <= 3 * times.min())


def _check_statistics_and_constants(systems: Sequence[Column], sheet: Sheet) -> None:
    """Refuse a column named like a statistic. Warn of a constant, which may be a parameter."""
    for column in systems:
        if _STATISTIC.fullmatch(column.name):
            raise ArgumentError(
                f"By its name, {column} is a statistic and no system. {_columns_hint()}"
            )
    constant = [c for c in systems if c.filled >= _ROWS_TO_COUNT and len(set(c.cells)) == 1]
    constant = [column for column in constant if column.rough[0] != 0]  # a rare event gives zeros
    if constant:
        sheet.notes.append(
            f"Every row of column {names(constant)} is the same. If that is a parameter and no "
            f"system, name the others in {the_option('columns')}."
        )


def _refuse_transposed(columns: Sequence[Column], values: Sequence[Column]) -> None:
    numbered = (re.fullmatch(r"(\D*)\d+", column.name) for column in values)
    if not holds_values(columns[0]) and all(m and names_rows(m[1] or "#") for m in numbered):
        raise ArgumentError(
            f"Each row looks like a system, with columns {names(values)} as its replications. "
            "Transpose the table, or if these columns are the systems, name them in "
            f"{the_option('columns')}."
        )


def _refuse_rising_columns(systems: Sequence[Column], rows: Ints) -> None:
    rising = [column for column in systems if rises(column.rough[rows])]
    if len(rows) >= _ROWS_TO_RISE and 0 < len(rising) < len(systems):
        for column in rising:
            if len(set(column.cells)) >= _ROWS_TO_RISE:
                raise ArgumentError(
                    f"The values of {column} never fall: it is a time or an index, or the rows "
                    f"were sorted by it. {_columns_hint()}"
                )
