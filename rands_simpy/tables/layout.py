"""Tell long form from wide, and find the rows and columns of each system."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy._validate import refuse
from rands_simpy.tables.cells import Column, Sheet, find, tidy
from rands_simpy.tables.column_roles import Role, role
from rands_simpy.tables.columns import split_columns
from rands_simpy.tables.header import take_header
from rands_simpy.tables.long import LongTable, Wanted, read_long, system_columns
from rands_simpy.tables.options import Options
from rands_simpy.tables.summary_rows import drop_summaries, refuse_unlabelled
from rands_simpy.tables.wide import read_wide, rows_of_one_system


def arrange(sheet: Sheet, options: Options, wanted: Wanted) -> LongTable | dict[str, Floats]:
    """Where a long table's values are, or a wide table's values themselves."""
    named = options.columns is not None or options.value_column is not None
    found = _columns(sheet, options.header_row, named=named)
    chosen = _find_all(found, options.columns, "columns")
    system = _find_all(found, options.system_column, "system_column")
    values = value_columns(found, options, wanted)
    replication = _replication(found, options.replication_column, [*chosen, *system, *values])
    for column in values:
        if column in system:
            both = the_option("system_column", "value_column", capital=True)
            raise ArgumentError(f"{both} both name {column}.")
    if not chosen and not system:
        system = system_columns(found, values, replication, wanted)
    if system:
        return read_long(found, system, values, replication, options.crn, wanted, sheet)
    if values and wanted is not Wanted.ONE:
        return LongTable({"system": rows_of_one_system(found, values, replication)}, values)
    value = values[0] if values else None
    table = read_wide(found, chosen, value, replication, options.decimal, sheet)
    if options.last_row is None and replication is None:
        refuse_unlabelled(list(table.values()), sheet.lines)
    return table


def value_columns(columns: Sequence[Column], options: Options, wanted: Wanted) -> list[Column]:
    """The columns that the option ``value_column`` names."""
    if wanted is Wanted.ONE and options.value_column is not None:
        return [find(columns, str(options.value_column), "value_column")]
    return _find_all(columns, options.value_column, "value_column")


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
    known = {tidy(column.name).casefold() for column in columns}
    parts = [
        part
        for name in map(str, wanted)
        for part in ([name] if tidy(name).casefold() in known else name.split(","))
    ]
    if not parts:
        raise refuse(option, "name at least one column", wanted)
    return list(dict.fromkeys(find(columns, part, option) for part in parts))


def _replication(
    columns: Sequence[Column], wanted: str | int | None, taken: Sequence[Column]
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
