"""Wide form: guess which columns of a wide table are systems, when the user has not named them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.advice import setting
from rands_simpy.tables.cells import Column, Sheet, names
from rands_simpy.tables.codes import Codes
from rands_simpy.tables.column_roles import (
    Role,
    counts,
    groups_rows,
    holds_dates,
    holds_values,
    is_run_label,
    names_rows,
    rises,
    role,
)
from rands_simpy.tables.long import could_be_value
from rands_simpy.tables.numbering import ROWS_TO_COUNT, find_numberings
from rands_simpy.tables.runs import Runs

_STATISTIC = re.compile(
    r"(row )?(average|avg|mean|total|sum|diff(erence)?|sd|std?\.? ?dev|std|variance)\.?",
    re.IGNORECASE,
)
_ROWS_TO_RISE = 10  # with fewer rows, observations could rise throughout by chance


def pick_systems(
    columns: Sequence[Column], runs: Runs, decimal: str | None, sheet: Sheet
) -> list[Column]:
    """The columns that are systems, among ``columns``, which no other role has taken."""
    rows = runs.last_rows
    for column in columns:
        if role(column.name) in (Role.REPLICATION, Role.INDEX):
            check_index(column, sheet)
    columns = [column for column in columns if not _numbers_rows(column)]
    values = [column for column in columns if may_be_system(column)]
    if not values:
        raise ArgumentError(f"No column holds observations. Name one in {the_option('columns')}.")
    if len(columns) > 1:
        _refuse_transposed(columns, values)
    untimed = [column for column in values if role(column.name) is not Role.TIME] or values
    numberings = find_numberings(untimed, rows, decimal)
    systems = [column for column in untimed if column not in numberings.sure]
    for column in numberings.doubtful[:1]:
        rest = [each for each in systems if each not in numberings.doubtful]
        raise ArgumentError(
            f"Unlike the others, {column} has a different whole number in each row, as seeds "
            f"and run numbers have. To leave it out, set {setting(columns=rest)}. If it is a "
            f"system, set {setting(columns=systems)}."
        )
    if len(systems) > 1:
        _refuse_rising_columns(systems, runs)
        _check_names_and_constants(systems, sheet)
    kept = set(systems)
    for column in columns:
        if column not in kept and (
            why := numberings.sure.get(column) or _why_left_out(column, rows)
        ):
            sheet.notes.append(
                f"Left out {column}, {why}. "
                f"{the_option('columns', capital=True)} names those to read."
            )
    return systems


def may_be_system(column: Column) -> bool:
    dated = holds_dates(column) and role(column.name) is Role.TIME
    return bool(column.filled) and not dated and could_be_value(column)


def refuse_second_numbering(columns: Sequence[Column], replication: Column) -> None:
    """Refuse tables set side by side whose replication columns disagree."""
    for column in columns:
        if column is not replication and column.name == replication.name:
            for row, cells in enumerate(zip(column.cells, replication.cells, strict=True)):
                if cells[0] not in ("", cells[1]):
                    raise ArgumentError(
                        f"Row {column.lines[row]} has different replications in columns "
                        f"{replication.place} and {column.place}. Give each replication one row."
                    )


def _columns_hint() -> str:
    return f"Name the columns to read in {the_option('columns')}."


def _numbers_rows(column: Column) -> bool:
    """Whether it numbers the rows. Under no name or a letter such as "n", it must also count."""
    if not column.name or column.name.casefold() in ("i", "j", "k", "n", "r", "t"):
        return len(column.cells) > 1 and counts(column.rough)
    return names_rows(column.name)


def check_index(column: Column, sheet: Sheet) -> None:
    """Refuse or warn if a column such as "Run" or "No" looks more like a system than an index."""
    numbers = column.rough
    if (numbers % 1 > 0).any():
        raise ArgumentError(
            f"By its name, {column} numbers the rows, but it holds fractions. {_columns_hint()}"
        )
    consecutive = (np.diff(np.unique(numbers)) == 1).all()
    if not (consecutive or rises(numbers) or np.isnan(numbers).all()):
        sheet.notes.append(f"Took {column} for a numbering of the rows, although it is irregular.")


def _why_left_out(column: Column, rows: Codes) -> str | None:
    if not column.filled:
        return "which is empty"
    if role(column.name) is not Role.TIME:
        return "which holds text"
    if rises(column.rough[rows]) or np.isnan(column.rough).all():
        return None
    raise ArgumentError(
        f"By its name, {column} is a time, but it does not rise from row to row. {_columns_hint()}"
    )


def parameter_like(columns: Sequence[Column], runs: Runs) -> list[Column]:
    """The columns that look like parameters, which suggests that the table is in long form.

    These signs are weaker than those of unread.py, because a mistake here would make a system of
    a parameter.
    """
    numbered = runs.column is not None and not runs.hold_rows
    varied = any(
        (column.rough % 1 > 0).any() and column.levels > 0.8 * len(column.cells)
        for column in columns
    )

    def suggests(column: Column) -> bool:
        if role(column.name) is Role.SYSTEM and (column.rough % 1 == 0).all():
            return True
        if not holds_values(column) and (numbered or runs.vary(column)):
            return False
        if runs.hold_rows and column.levels == runs.count and not runs.vary(column):
            return False  # it has an entry for each run, as a seed has
        return groups_rows(column) or (varied and _has_levels(column))

    return [column for column in columns if len(columns) > 1 and suggests(column)]


def _has_levels(column: Column) -> bool:
    """Whether it has a few values that are about equally common, as a parameter would."""
    if role(column.name) is not None or np.isnan(column.rough).any():
        return False
    times = np.unique(column.rough, return_counts=True)[1]
    return bool(len(times) > 1 and times.min() >= 3 and times.max() <= 3 * times.min())


def _check_names_and_constants(systems: Sequence[Column], sheet: Sheet) -> None:
    """Refuse a column named like a statistic. Warn of those that may be runs or parameters."""
    for column in systems:
        if _STATISTIC.fullmatch(column.name):
            raise ArgumentError(
                f"By its name, {column} is a statistic and no system. {_columns_hint()}"
            )
    if all(is_run_label(column.name) for column in systems):
        sheet.notes.append(
            f"By their names, columns {names(systems)} are runs, but each was read as a system. "
            f"If they are systems, name them in {the_option('columns')}."
        )
    constant = [c for c in systems if c.filled >= ROWS_TO_COUNT and c.levels == 1]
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


def _refuse_rising_columns(systems: Sequence[Column], runs: Runs) -> None:
    def never_falls(column: Column) -> bool:
        if not runs.hold_rows:
            return rises(column.rough[runs.rows])
        return bool((runs.steps(column.rough) >= 0).all()) and runs.vary(column)

    rising = [column for column in systems if never_falls(column)]
    if len(runs.rows) >= _ROWS_TO_RISE and 0 < len(rising) < len(systems):
        for column in rising:
            if column.levels >= _ROWS_TO_RISE:
                rest = [each for each in systems if each not in rising]
                raise ArgumentError(
                    f"The values of {column} never fall: it is a time or an index, or the rows "
                    f"were sorted by it. Name the columns to read, as with {setting(columns=rest)}."
                )
