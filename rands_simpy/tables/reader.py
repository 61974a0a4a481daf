"""`read_table` and `read_metrics`: the steps from a file to arrays."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, overload

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy.tables.cells import Sheet, listed, quoted
from rands_simpy.tables.decoding import decode, read_bytes
from rands_simpy.tables.delimited import read_delimited
from rands_simpy.tables.layout import arrange
from rands_simpy.tables.long import LongTable, Wanted
from rands_simpy.tables.options import Names, Options
from rands_simpy.tables.own_export import read_export
from rands_simpy.tables.values import metrics, observations, settle_notation
from rands_simpy.tables.workbook import is_workbook, read_workbook

UNNAMED_METRIC = "value"
_MOST_WARNINGS = 10


@overload
def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Names | None = None,
    system_column: Names | None = None,
    value_column: str | int | None = None,
    replication_column: str | int | None = None,
    crn: bool = False,
    header_row: int | None = None,
    last_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> dict[str, Floats]: ...


@overload
def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Names | None = None,
    system_column: Names | None = None,
    value_column: list[str] | list[int] | list[str | int] | tuple[str | int, ...],
    replication_column: str | int | None = None,
    crn: bool = False,
    header_row: int | None = None,
    last_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> dict[str, dict[str, Floats]]: ...


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Names | None = None,
    system_column: Names | None = None,
    value_column: Names | None = None,
    replication_column: str | int | None = None,
    crn: bool = False,
    header_row: int | None = None,
    last_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> dict[str, Floats] | dict[str, dict[str, Floats]]:
    """Each system's observations from a CSV, TSV or xlsx file, by name, in the file's order.

    The table has a column per system (wide form) or a row per observation (long form). Whatever
    is assumed raises a `RandsWarning`; whatever is ambiguous raises an `ArgumentError` that names
    the option to set. Columns and sheets go by name or by number, and all numbers count from 1.

    Args:
        columns: In wide form, the columns to read.
        system_column: In long form, the column that names the system, or several parameters.
        value_column: In long form, the column of observations, or a list of several metrics.
        replication_column: The column that orders and pairs the observations.
        crn: Refuse long form whose systems do not have the same replications.
        header_row: The row with the names, or 0 if there is none.
        last_row: The last row to read.
        separator: One character, or "tab", "space" or "none".
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file without a byte-order mark, such as "cp1250".
        sheet: The sheet of a workbook.

    Returns:
        An array for each system. If ``value_column`` is a list, each system has a dict instead,
        with an array for each of those columns and NaN for an empty cell. `System.from_data`
        takes either.
    """
    options = Options(
        columns=columns,
        system_column=system_column,
        value_column=value_column,
        replication_column=replication_column,
        crn=crn,
        header_row=header_row,
        last_row=last_row,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    if isinstance(value_column, Iterable) and not isinstance(value_column, str):
        return _read(path, options, Wanted.NAMED)
    table = _read(path, options, Wanted.ONE)
    return {name: values[UNNAMED_METRIC] for name, values in table.items()}


def read_metrics(
    path: str | os.PathLike[str], *, every: bool = False, **options: Any
) -> dict[str, dict[str, Floats]]:
    """``table[system][metric]``, in replication order, with NaN for an empty cell.

    The options are those of `read_table`. The metrics are the columns that ``value_column`` names,
    or else all that hold values. With ``every``, they are the named ones and then all others.
    A wide table has one metric, "value". A table that names no system has one, "system".
    """
    checked = Options(**options)
    wanted = Wanted.ALL if every or checked.value_column is None else Wanted.NAMED
    return _read(path, checked, wanted)


def _read(
    path: str | os.PathLike[str], options: Options, wanted: Wanted
) -> dict[str, dict[str, Floats]]:
    data, name = read_bytes(path), printable(os.fspath(path))
    found: LongTable | dict[str, Floats] | None
    with _naming(name):
        sheet, found = Sheet(separator=","), read_export(data, options, wanted)
    if found is None:
        text = None if is_workbook(data) else decode(data, path, options.encoding)
        with _naming(name):
            sheet = _sheet(data, text, options)
            del data, text
            found = arrange(sheet, options, wanted)
    with _naming(name):
        table = _values(found, options.decimal, wanted, sheet)
    notes = list(dict.fromkeys(sheet.notes))
    if len(notes) > _MOST_WARNINGS:
        notes[_MOST_WARNINGS:] = [f"There are {len(notes) - _MOST_WARNINGS:,} more warnings."]
    for note in notes:
        warnings.warn(f"{name}: {note}", RandsWarning, stacklevel=3)
    return table


@contextmanager
def _naming(file: str) -> Iterator[None]:
    """Start any error's message with the file's name."""
    try:
        yield
    except ArgumentError as error:
        raise ArgumentError(f"{file}: {error}") from error.__cause__


def _sheet(data: bytes, text: str | None, options: Options) -> Sheet:
    if text is None:
        options.refuse_for("a workbook", "separator", "encoding")
        return read_workbook(data, options.sheet, options.last_row)
    options.refuse_for("a text file", "sheet")
    return read_delimited(text, options.separator, options.decimal, options.last_row)


def _values(
    found: LongTable | dict[str, Floats], decimal: str | None, wanted: Wanted, sheet: Sheet
) -> dict[str, dict[str, Floats]]:
    if isinstance(found, LongTable):
        groups, columns = found
        if wanted is not Wanted.ONE:
            return metrics(columns, groups, decimal, sheet)
        mark = settle_notation(columns, sheet, decimal)
        found = {name: observations(columns[0], rows, mark, sheet) for name, rows in groups.items()}
    return {name: {UNNAMED_METRIC: x} for name, x in _without_empty(found, sheet).items()}


def _without_empty(table: dict[str, Floats], sheet: Sheet) -> dict[str, Floats]:
    empty = [quoted(name) for name, values in table.items() if not len(values)]
    if len(empty) == len(table):
        raise ArgumentError(f"There are no observations of {listed(empty)}.")
    if empty:
        sheet.notes.append(f"Left out {listed(empty)}, with no observations.")
    return {name: values for name, values in table.items() if len(values)}
