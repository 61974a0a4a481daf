"""Turn a pivot back into long form: each level of its column labels becomes a column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import Column, Row, Sheet, tidy
from rands_simpy.tables.column_roles import (
    counts,
    counts_far,
    holds_values,
    is_metric_name,
    labels_rows,
    names_rows,
)
from rands_simpy.tables.limits import check_unpivoted
from rands_simpy.tables.options import Options, as_list
from rands_simpy.tables.packed import EMPTY, Cells
from rands_simpy.tables.simulators import Known


class Level(NamedTuple):
    name: str
    labels: list[str]  # one for each column of values


class Pivot(NamedTuple):
    index_names: Row  # of the leading columns, which label the rows
    levels: list[Level]

    @property
    def header(self) -> Row:
        """One name for each column, from as many levels as it takes to tell them apart."""
        lowest = self.levels[-1].labels
        if len(set(lowest)) == len(lowest):
            return (*self.index_names, *lowest)
        parts = [
            [f"{name}={label}" if name else label for label in labels]
            for name, labels in self.levels
            if len(set(labels)) > 1
        ]
        return (*self.index_names, *map(", ".join, zip(*parts or [lowest], strict=True)))


def stacked(
    columns: Sequence[Column], pivot: Pivot, options: Options, sheet: Sheet
) -> tuple[list[Column], Known]:
    """The index, a column for each level that varies, and a column of values for each metric."""
    m, width = len(pivot.index_names), len(pivot.header)
    index = [column for column in columns if column.place <= m]
    data = [column for column in columns if m < column.place <= width]
    varying = [level for level in pivot.levels if len(set(level.labels)) > 1]
    metric = _metric_level(pivot, varying, options, sheet)
    factors = [level for level in varying if level is not metric]
    keys = [*zip(*(level.labels for level in factors), strict=True)] or [()] * len(data)
    place = {key: at for at, key in enumerate(dict.fromkeys(keys))}
    metrics = metric.labels if metric else ["value"] * len(data)
    if len(set(zip(keys, metrics, strict=True))) < len(data):
        raise ArgumentError("Two columns have the same labels. Give each its own.")
    n, k = len(sheet), len(place)
    check_unpivoted(n * k * (len(index) + len(factors) + len(set(metrics))))

    rows = np.tile(np.arange(n, dtype=np.int32), k)
    lines = sheet.lines[rows]
    long = [column.take(rows, lines) for column in index]
    for at, level in enumerate(factors):
        cells = Cells.of([key[at] for key in place]).take(np.arange(k).repeat(n))
        long.append(Column(level.name, m + at + 1, cells, lines))
    levels = long[len(index) :]
    values: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for column, key, name in zip(data, keys, metrics, strict=True):
        if name not in values:
            values[name] = np.full((k, n), EMPTY, np.int32), np.full((k, n), column.place, np.int16)
        values[name][0][place[key]], values[name][1][place[key]] = (
            column.cells.numbers,
            column.place,
        )
    for name, (numbers, origins) in values.items():
        cells = Cells(data[0].cells.packed, numbers.ravel())
        long.append(Column(name, len(long) + 1, cells, lines, origins.ravel()))
    system = _system(long[: len(index)], levels)
    return long, Known(system, values=long[len(index) + len(levels) :])


def _metric_level(
    pivot: Pivot, varying: list[Level], options: Options, sheet: Sheet
) -> Level | None:
    """pandas leaves the level of metrics unnamed. Among several such, an option must show it."""
    asked = {tidy(name).casefold() for name in as_list(options.value_column)}
    for level in pivot.levels:
        if is_metric_name(level.name) or asked & {label.casefold() for label in level.labels}:
            return level
    unnamed = [level for level in pivot.levels if not level.name]
    if len(unnamed) == 1:
        return unnamed[0]
    constant = [level for level in unnamed if level not in varying]
    if unnamed and not constant:
        sheet.notes.append(
            f"Joined the {len(pivot.levels)} rows of the header to name the systems. If one of "
            f"them names metrics, pick one with {the_option('value_column')}."
        )
    return next(iter(constant), None)


def _system(index: Sequence[Column], levels: Sequence[Column]) -> list[Column]:
    """All that a pivot is keyed by, except the replications and the times."""
    keys = [column for column in [*index, *levels] if not labels_rows(column)]
    if index and not any(names_rows(column.name) for column in [*index, *levels]):
        # No name shows the runs. Leave out what may number them, for unread.py to ask about.
        if any(column not in keys for column in index):
            counting = [c for c in keys if c.levels > 2 and counts(np.unique(c.rough))]
            runs = counting[-1:] if len(keys) > 1 else []
        else:
            runs = sorted(filter(holds_values, keys), key=lambda column: column.levels)[-1:]
        keys = [column for column in keys if column not in runs]
    # Other numbers in the index may be times in a run, so unread.py asks about those too.
    run = next((column.place for column in index if names_rows(column.name)), None)
    doubtful = [c for c in index if run and holds_values(c) and (c.place > run or counts_far(c))]
    return [column for column in keys if column not in doubtful]
