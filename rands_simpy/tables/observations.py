"""The last step: each system's observations, from the columns and runs that were found."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.tables.cells import Column, Sheet, listed, names, quoted
from rands_simpy.tables.layout import Layout
from rands_simpy.tables.long import Wanted
from rands_simpy.tables.options import Options
from rands_simpy.tables.summary_rows import refuse_unlabelled
from rands_simpy.tables.values import observations, refuse_text, settle_notation


class Observations(NamedTuple):
    """Each system has either one array in ``series``, or one for each metric in ``metrics``."""

    series: dict[str, Floats]
    metrics: dict[str, dict[str, Floats]]
    are_runs: bool  # each was made from the rows of a run
    one_run: str | None  # what to say if each system's rows all lie inside one run
    metric: str | None = None  # the name of the column that all the ``series`` come from


def collect(layout: Layout, options: Options, wanted: Wanted, sheet: Sheet) -> Observations:
    runs, columns, reduction = layout.runs, layout.values, layout.reduction
    one_metric = layout.is_wide or wanted is Wanted.ONE
    decimal = settle_notation(columns, sheet, options.decimal, one_unit=one_metric)
    rows, by_name = runs.last_rows, _by_name(columns, one_metric)
    numbers = {}
    for name, column in by_name.items():
        refuse_text(column, decimal)
        numbers[name] = (
            reduction.of(column, decimal, sheet) if reduction else column.reading(decimal)[rows]
        )
    ends = np.cumsum(np.bincount(runs.systems.of_row[rows])).tolist()
    parts = zip(runs.systems.names, (slice(*pair) for pair in pairwise([0, *ends])), strict=True)
    series, metrics = {}, {}
    if layout.is_wide:
        series = {name: observations(by_name[name], x, rows, sheet) for name, x in numbers.items()}
        if options.last_row is None and runs.rank is None and not options.filters:
            refuse_unlabelled(list(series.values()), columns[0].lines)
    elif one_metric:
        (x,) = numbers.values()
        series = {name: observations(columns[0], x[at], rows[at], sheet) for name, at in parts}
    elif all(np.isnan(x).all() for x in numbers.values()):
        raise ArgumentError(f"There are no observations in column {names(columns)}.")
    else:
        metrics = {name: {metric: x[at] for metric, x in numbers.items()} for name, at in parts}
    series = series and _without_empty(series, sheet)
    metric = columns[0].name if series and not layout.is_wide else None
    return Observations(series, metrics, reduction is not None, layout.one_run, metric or None)


def _by_name(columns: Sequence[Column], one_metric: bool) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in columns:
        alone = one_metric and len(columns) == 1
        name = column.name or ("value" if alone else f"column {column.place}")
        if found.setdefault(name, column) is not column:
            raise ArgumentError(
                f"Column {column.place} repeats the name {quoted(name)}. Give each its own name."
            )
    return found


def _without_empty(table: dict[str, Floats], sheet: Sheet) -> dict[str, Floats]:
    empty = [quoted(name) for name, values in table.items() if not len(values)]
    if len(empty) == len(table):
        raise ArgumentError(f"There are no observations of {listed(empty)}.")
    if empty:
        sheet.notes.append(f"Left out {listed(empty)}, with no observations.")
    return {name: values for name, values in table.items() if len(values)}
