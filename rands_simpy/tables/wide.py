"""Wide form: a column for each system."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.tables.cells import Column, Sheet, quoted
from rands_simpy.tables.column_roles import Role, check_numbering, role
from rands_simpy.tables.values import observations, settle_notation
from rands_simpy.tables.wide_systems import long_or_wide_hint, pick_systems, refuse_groups


def read_wide(
    columns: Sequence[Column],
    chosen: Sequence[Column],
    value: Column | None,
    replication: Column | None,
    decimal: str | None,
    sheet: Sheet,
) -> dict[str, Floats]:
    """The ``chosen`` columns, or ``value`` as a single series, or else all that are systems."""
    rows = _order(replication, len(sheet.lines), strict=not chosen)
    if replication:
        _refuse_second_numbering(columns, replication)
    if value:
        refuse_groups([column for column in columns if column is not value])
        chosen = [value]
    systems = chosen or pick_systems(columns, replication, rows, sheet)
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


def rows_of_one_system(
    columns: Sequence[Column], values: Sequence[Column], replication: Column | None
) -> Ints:
    """The order of the rows, in a table of metrics where no column names a system."""
    rows = _order(replication, len(values[0].cells), strict=True)
    refuse_groups([column for column in columns if column not in values])
    return rows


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
                f"{replication.lines[first[label]]}. {long_or_wide_hint()}"
            )
    if role(replication.name) is Role.SEED or np.isnan(replication.rough).any():
        return np.arange(length)
    return np.argsort(replication.rough, kind="stable")


def _refuse_second_numbering(columns: Sequence[Column], replication: Column) -> None:
    """Refuse tables set side by side whose replication columns disagree."""
    for column in columns:
        if column is not replication and column.name == replication.name:
            for row, cell in enumerate(column.cells):
                if cell not in ("", replication.cells[row]):
                    raise ArgumentError(
                        f"Row {column.lines[row]} has different replications in columns "
                        f"{replication.place} and {column.place}. Give each replication one row."
                    )
