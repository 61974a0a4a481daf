"""`read_table` and `read_metrics`: the steps from a file to arrays."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias, cast, overload

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import Row, Sheet
from rands_simpy.tables.decoding import decode, read_bytes
from rands_simpy.tables.delimited import read_delimited
from rands_simpy.tables.frames import is_frame, read_frame
from rands_simpy.tables.layout import Layout, arrange
from rands_simpy.tables.long import Wanted
from rands_simpy.tables.observations import Observations, collect
from rands_simpy.tables.options import Names, Options, Where
from rands_simpy.tables.own_export import read_export
from rands_simpy.tables.pivots import Pivot
from rands_simpy.tables.preparation import prepare, take_names
from rands_simpy.tables.workbook import is_workbook, read_workbook

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series[Any]"

UNNAMED_METRIC = "value"
_MOST_WARNINGS = 10


@overload
def read_table(
    path: Source,
    *,
    columns: Names | None = None,
    system_column: Names | None = None,
    value_column: str | int | None = None,
    replication_column: str | int | None = None,
    time_column: str | int | None = None,
    ignore_columns: Names | None = None,
    where: Where | None = None,
    reduce: str | None = None,
    warmup: float | None = None,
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
    path: Source,
    *,
    columns: Names | None = None,
    system_column: Names | None = None,
    value_column: list[str] | list[int] | list[str | int] | tuple[str | int, ...],
    replication_column: str | int | None = None,
    time_column: str | int | None = None,
    ignore_columns: Names | None = None,
    where: Where | None = None,
    reduce: str | None = None,
    warmup: float | None = None,
    crn: bool = False,
    header_row: int | None = None,
    last_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> dict[str, dict[str, Floats]]: ...


def read_table(
    path: Source,
    *,
    columns: Names | None = None,
    system_column: Names | None = None,
    value_column: Names | None = None,
    replication_column: str | int | None = None,
    time_column: str | int | None = None,
    ignore_columns: Names | None = None,
    where: Where | None = None,
    reduce: str | None = None,
    warmup: float | None = None,
    crn: bool = False,
    header_row: int | None = None,
    last_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> dict[str, Floats] | dict[str, dict[str, Floats]]:
    """Read each system's observations from a CSV file, a workbook or a data frame.

    The table may have a column for each system (wide form) or a row for each observation (long
    form). If a run has many rows, such as one for each day, they are reduced to one observation.
    Most tables need no options: the reader warns of what it assumes, and where it cannot tell,
    its error names the option to set.

    Columns and sheets go by name, in any letter case, or by number. All numbers count from 1, and
    a file's rows have the numbers that a spreadsheet shows. Several columns are given as a list,
    or, except for ``value_column``, as one text with commas.

    Parameters
    ----------
    path : str, path-like, pandas.DataFrame or pandas.Series
        A CSV, TSV or xlsx file, or the table itself.
    columns : str, int or list, optional
        In wide form, the columns to read. The default is every column of numbers that is not a
        replication number, a seed, an index or a time.
    system_column : str, int or list, optional
        In long form, the column that names the system, or the columns that hold its parameters.
        Parameters give names such as ``"s=20, S=60"``.
    value_column : str, int or list, optional
        In long form, the column of observations, or a list of several metrics. It is needed if
        more than one column could be meant.
    replication_column : str or int, optional
        The column that numbers the runs, which puts them in order and pairs them across systems.
        A name such as ``replication``, ``run`` or ``seed`` is recognised without it.
    time_column : str or int, optional
        The column that orders the rows inside a run. A name such as ``day`` or ``step`` is
        recognised without it. If no column numbers the runs, a new run begins wherever this column
        goes back.
    ignore_columns : str, int or list, optional
        Columns to treat as if they were not there.
    where : mapping, str or list of str, optional
        Read only the rows with these entries, as in ``{"metric": "wait"}`` or ``"metric=wait"``.
        A column may have a list of entries.
    reduce : str, optional
        How a run's rows become one observation: ``"mean"`` (the default), ``"last"``, ``"sum"``,
        ``"min"``, ``"median"``, ``"max"``, or a percentile such as ``"p90"``. ``"last"`` averages
        the rows that share the last time, such as one for each agent. Rows with no value are left
        out, with a warning.
    warmup : float, optional
        The number of rows to leave out at the start of each run. With ``time_column`` it is a
        time, and the rows up to and including that time are left out.
    crn : bool, default False
        Whether the systems used common random numbers. If so, a long table in which a system skips
        a replication that another has is refused. Otherwise that gives a warning.
    header_row : int, optional
        The row with the names, or 0 if there is none. For a pivot table it may be any row of the
        header. By default it is guessed.
    last_row : int, optional
        The last row to read. Giving it also turns off the check for a last row that is an
        unlabelled mean or sum.
    separator : str, optional
        One character, ``"tab"``, ``"space"``, or ``"none"`` for a single column. By default it is
        guessed.
    decimal : {".", ","}, optional
        The decimal mark. The other then separates thousands. By default it is taken from the first
        cell that can be read in only one way.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as ``"cp1250"``. By default
        UTF-8 and UTF-16 are recognised, and a Windows code page is guessed with a warning.
    sheet : str or int, optional
        The sheet of a workbook. The default is the only visible one with a table of numbers.

    Returns
    -------
    dict
        An array of floats for each system's name, in the table's order. If ``value_column`` is a
        list, each system has a dict instead, with an array for each of those columns. An empty
        cell is then NaN, whereas a single column may have no gaps.
        :meth:`rands_simpy.System.from_data` takes either form.

    Raises
    ------
    ArgumentError
        If the file cannot be read or is too large, a cell cannot be used, or the table could be
        read in two ways. Also if a column splits a system's rows into groups and would go unused,
        since pooling the groups would give a wrong answer.

    Warns
    -----
    RandsWarning
        For what was assumed, such as a skipped title or summary row, or that runs were reduced.

    See Also
    --------
    rands_simpy.System.from_data : Make a system of recorded observations.

    Notes
    -----
    :doc:`/guides/recorded-output` goes from a file to a decision. :doc:`/reference/tables` gives
    the layouts, the limits, and the mistakes that the reader cannot see.

    Examples
    --------
    A column for each system:

    >>> from pathlib import Path
    >>> import rands_simpy as rs
    >>> _ = Path("waits.csv").write_text('''run,today,proposed
    ... 1,12.5,8.25
    ... 2,14.0,7.5
    ... ''')
    >>> rs.read_table("waits.csv")["proposed"].tolist()
    [8.25, 7.5]

    A row for each observation, with two metrics:

    >>> _ = Path("runs.csv").write_text('''nurses,run,wait,cost
    ... 3,1,12.5,300
    ... 3,2,14.0,310
    ... 4,1,8.25,390
    ... 4,2,7.5,405
    ... ''')
    >>> table = rs.read_table("runs.csv", system_column="nurses", value_column=["wait", "cost"])
    >>> table["nurses=4"]["cost"].tolist()
    [390.0, 405.0]
    >>> systems = [rs.System.from_data(table[name], metric="cost", name=name) for name in table]
    """
    options = Options(
        columns=columns,
        system_column=system_column,
        value_column=value_column,
        replication_column=replication_column,
        time_column=time_column,
        ignore_columns=ignore_columns,
        where=where,
        reduce=reduce,
        warmup=warmup,
        crn=crn,
        header_row=header_row,
        last_row=last_row,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    if isinstance(value_column, Iterable) and not isinstance(value_column, str):
        return read(path, options, Wanted.NAMED).metrics
    return read(path, options, Wanted.ONE).series


def read_metrics(
    path: Source, *, every: bool = False, **options: Any
) -> dict[str, dict[str, Floats]]:
    """``table[system][metric]``, in replication order, with NaN for an empty cell.

    The options are those of `read_table`. The metrics are the columns that ``value_column`` names,
    or else all that hold values. With ``every``, they are the named ones and then all others.
    A wide table has one metric, "value". A table that names no system has one, "system".
    """
    checked = Options(**options)
    wanted = Wanted.ALL if every or checked.value_column is None else Wanted.NAMED
    found = read(path, checked, wanted)
    return found.metrics or {name: {UNNAMED_METRIC: x} for name, x in found.series.items()}


def read(source: Source, options: Options, wanted: Wanted, *, series: bool = False) -> Observations:
    """Run the steps, and issue their warnings.

    With ``series``, the rows may be one long run, whose warm-up is left to the caller.
    """
    found = None
    if is_frame(source):
        name = "DataFrame"
        with _naming(name):
            options.refuse_for("a DataFrame", "header_row", "separator", "encoding", "sheet")
            names: Row | Pivot | None
            sheet, names = read_frame(source, options.last_row)
    else:
        path = cast("str | os.PathLike[str]", source)
        data, name = read_bytes(path), printable(os.fspath(path))
        with _naming(name):
            found = read_export(data, options, wanted)
        if found is None:
            text = None if is_workbook(data) else decode(data, path, options.encoding)
            with _naming(name):
                sheet = _sheet(data, text, options)
                del text
                names = take_names(sheet, options.header_row)
        del data
    with _naming(name), np.errstate(all="ignore"):  # a guess may overflow on huge numbers
        if found is None:
            found = sheet, arrange(*prepare(sheet, names, options), options, wanted, sheet)
        sheet, layout = found
        _check_runs(layout, options, wanted, sheet, series=series)
        table = collect(layout, options, wanted, sheet)
    notes = list(dict.fromkeys(sheet.notes))
    if len(notes) > _MOST_WARNINGS:
        notes[_MOST_WARNINGS:] = [f"There are {len(notes) - _MOST_WARNINGS:,} more warnings."]
    for note in notes:
        named = type(note)(f"{name}: {note}")  # a ReadingNote stays one
        warnings.warn(RandsWarning(named), stacklevel=3)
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


def _check_runs(
    layout: Layout, options: Options, wanted: Wanted, sheet: Sheet, *, series: bool
) -> None:
    """Object to a single run where replications are needed, and to options that cannot apply."""
    if layout.one_run and wanted is not Wanted.ONE:
        raise ArgumentError(layout.one_run)
    if layout.one_run and not series:
        sheet.notes.append(layout.one_run)
    if layout.reduction is not None:
        return
    for name in ("reduce", "time_column", *(() if series else ("warmup",))):
        if getattr(options, name) is not None and not (name == "reduce" and layout.runs.column):
            raise ArgumentError(
                f"{the_option(name, capital=True)} is for a table with several runs of several "
                f"rows, and this has none. Drop it, or set {the_option('replication_column')} to "
                "the column that numbers the runs."
            )
