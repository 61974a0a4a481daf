"""`read_table`: the options, and the steps from a file to arrays."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy._option_names import spelled, the_option
from rands_simpy._validate import one_of, refuse, whole
from rands_simpy.tables.cells import Column, Sheet, find, listed, quoted
from rands_simpy.tables.column_roles import Role, role
from rands_simpy.tables.columns import split_columns
from rands_simpy.tables.decoding import decode, read_bytes
from rands_simpy.tables.delimited import SEPARATORS, read_delimited
from rands_simpy.tables.header import take_header
from rands_simpy.tables.long import read_long, system_columns
from rands_simpy.tables.summary_rows import drop_summaries, refuse_unlabelled
from rands_simpy.tables.wide import read_wide
from rands_simpy.tables.workbook import is_workbook, read_workbook

_MOST_WARNINGS = 10


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | int | Sequence[str | int] | None = None,
    system_column: str | int | Sequence[str | int] | None = None,
    value_column: str | int | None = None,
    replication_column: str | int | None = None,
    crn: bool = False,
    header_row: int | None = None,
    last_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> dict[str, Floats]:
    """Each system's observations from a CSV, TSV or xlsx file, by name, in the file's order.

    The table has a column per system (wide form) or a row per observation (long form). Whatever
    is assumed raises a `RandsWarning`; whatever is ambiguous raises an `ArgumentError` that names
    the option to set. Columns and sheets go by name or by number, and all numbers count from 1.

    Args:
        columns: In wide form, the columns to read.
        system_column: In long form, the column that names the system, or several parameters.
        value_column: In long form, the column of observations.
        replication_column: The column that orders and pairs the observations.
        crn: Refuse long form whose systems do not have the same replications.
        header_row: The row with the names, or 0 if there is none.
        last_row: The last row to read.
        separator: One character, or "tab", "space" or "none".
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file without a byte-order mark, such as "cp1250".
        sheet: The sheet of a workbook.
    """
    decimal = None if decimal is None else one_of("decimal", decimal, (".", ","))
    header_row = None if header_row is None else whole("header_row", header_row)
    last_row = None if last_row is None else whole("last_row", last_row, (header_row or 0) + 1)
    separator = None if separator is None else _separator(separator)
    if columns is not None and (system_column is not None or value_column is not None):
        raise ArgumentError(
            f"{the_option('columns', capital=True)} is for wide form, and "
            f"{spelled('system_column')} and {spelled('value_column')} are for long form. "
            "Give one kind."
        )
    data, name = read_bytes(path), printable(os.fspath(path))
    text = None if is_workbook(data) else decode(data, path, encoding)
    try:
        if text is None:
            _refuse_options("a workbook", separator=separator, encoding=encoding)
            cells = read_workbook(data, sheet, last_row)
        else:
            _refuse_options("a text file", sheet=sheet)
            cells = read_delimited(text, separator, decimal, last_row)
        del data, text
        found = _columns(cells, header_row, named=columns is not None or value_column is not None)
        chosen = _find_all(found, columns, "columns")
        system = _find_all(found, system_column, "system_column")
        value = None if value_column is None else find(found, value_column, "value_column")
        replication = _replication(found, replication_column, [*chosen, *system, value])
        if value in system:
            options = the_option("system_column", "value_column", capital=True)
            raise ArgumentError(f"{options} both name {value}.")
        if not chosen and not system:
            system = system_columns(found, value, replication)
        if system:
            table = read_long(found, system, value, replication, decimal, crn, cells)
        else:
            table = read_wide(found, chosen, value, replication, decimal, cells)
            if last_row is None and replication is None:
                refuse_unlabelled(list(table.values()), cells.lines)
        table = _without_empty(table, cells)
    except ArgumentError as error:
        raise ArgumentError(f"{name}: {error}") from error.__cause__
    notes = cells.notes
    if len(notes) > _MOST_WARNINGS:
        notes[_MOST_WARNINGS:] = [f"There are {len(notes) - _MOST_WARNINGS:,} more warnings."]
    for note in notes:
        warnings.warn(f"{name}: {note}", RandsWarning, stacklevel=2)
    return table


def _separator(given: object) -> str:
    if isinstance(given, str) and given.lower() in SEPARATORS:
        return SEPARATORS[given.lower()]
    if not isinstance(given, str) or len(given) != 1 or given.isalnum() or given in '"\r\n\0':
        raise refuse(
            "separator", 'be one character such as ";", or "tab", "space" or "none"', given
        )
    return given


def _refuse_options(kind: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None:
            raise ArgumentError(f"This is {kind}, so {the_option(option)} does not apply.")


def _columns(sheet: Sheet, header_row: int | None, *, named: bool) -> list[Column]:
    if not sheet.rows:
        raise ArgumentError("The table is empty.")
    header = take_header(sheet, header_row)
    drop_summaries(sheet, header)
    if not sheet.rows:
        raise ArgumentError("There are no observations below the header.")
    return split_columns(sheet, header, named=named)


def _find_all(columns: Sequence[Column], wanted: object, option: str) -> list[Column]:
    """Several names come as a list, or as one text with commas if no column is called that."""
    if wanted is None:
        return []
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    known = {column.name.casefold() for column in columns}
    parts = [
        part
        for name in map(str, wanted)
        for part in ([name] if name.strip().casefold() in known else name.split(","))
    ]
    if not parts:
        raise refuse(option, "name at least one column", wanted)
    return list(dict.fromkeys(find(columns, part, option) for part in parts))


def _replication(
    columns: Sequence[Column], wanted: str | int | None, taken: Sequence[Column | None]
) -> Column | None:
    if wanted is not None:
        column = find(columns, wanted, "replication_column")
        if column in taken:
            raise ArgumentError(
                f"{the_option('replication_column', capital=True)} and another both name {column}."
            )
        return column
    free = set(columns).difference(taken)
    found = [c for c in columns if c in free and c.filled]
    # Prefer "replication" to "run", which beside it usually numbers the rows of all systems.
    numbered = [c for c in found if role(c.name) is Role.REPLICATION]
    numbered.sort(key=lambda column: "rep" not in column.name.casefold())
    return next(iter(numbered or [c for c in found if role(c.name) is Role.SEED]), None)


def _without_empty(table: dict[str, Floats], sheet: Sheet) -> dict[str, Floats]:
    empty = [quoted(name) for name, values in table.items() if not len(values)]
    if len(empty) == len(table):
        raise ArgumentError(f"There are no observations of {listed(empty)}.")
    if empty:
        sheet.notes.append(f"Left out {listed(empty)}, with no observations.")
    return {name: values for name, values in table.items() if len(values)}
