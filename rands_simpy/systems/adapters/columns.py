"""Observations that come as arrays: one column of numbers, or several with names."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems.derived import Given
from rands_simpy.systems.metric import not_finite, pick
from rands_simpy.systems.metric_columns import Column, extend_columns
from rands_simpy.systems.source import Block, Metric, Source

Columns: TypeAlias = dict[str, Floats]


def named_columns(given: Any) -> Columns | None:
    """The numbers in a dict or DataFrame, whose other columns are passed over. Else ``None``."""
    if type(given) is np.ndarray or not (isinstance(given, Mapping) or hasattr(given, "columns")):
        return None
    columns = {}
    for name in given.keys() if isinstance(given, Mapping) else given.columns:
        column = np.asarray(given[name])
        if column.dtype.kind in "biuf" or (column.dtype.kind == "O" and _are_numbers(column)):
            columns[str(name)] = column.astype(np.float64)
    return columns


def _are_numbers(column: Any) -> bool:
    try:
        column.astype(np.float64)
    except (TypeError, ValueError):
        return False
    return not any(isinstance(item, str) for item in column.flat)


def deliver(block: Block, columns: Columns, source: Source) -> None:
    """Add these observations to ``block``. If one lacks a metric, add those before it and raise."""
    metric, start = source.metric, len(block.values)
    if metric is None:
        block.picked = min(columns)
    if metric is None and not source.compares:
        first = columns[min(columns)]
        values, error = np.where(np.isfinite(first), first, 0.0), None
    else:
        values, error = _measured(metric, columns, None)
    others: Columns = {}
    if metric is not None or not source.compares:
        others = {name: column for name, column in columns.items() if name != metric}
    for label, each in source.also.items():
        rows = {name: column[: len(values)] for name, column in columns.items()}
        others[label], failure = _measured(each, rows, label)
        if failure is not None:
            values, error = values[: len(others[label])], failure
    block.values = np.concatenate([block.values, values]) if start else values.copy()
    if others and len(values):
        new = {name: Column(column[: len(values)]) for name, column in others.items()}
        extend_columns(block.metrics, start, new)
    if block.metrics:
        block.metrics = {n: c.part(0, len(block.values)) for n, c in block.metrics.items()}
    if error is not None:
        raise error


def _measured(
    metric: Metric, columns: Columns, label: str | None
) -> tuple[Floats, Exception | None]:
    """The metric in each row, up to the first in which it has no finite value; and the reason."""
    if metric is None and len(columns) == 1:
        (values,) = columns.values()
    elif isinstance(metric, str) and metric in columns:
        values = columns[metric]
    else:
        return _row_by_row(metric, columns, label)
    finite = np.isfinite(values)
    if np.count_nonzero(finite) == len(values):
        return values, None
    return values[: finite.argmin()], not_finite(values[finite.argmin()], label=label)


def _row_by_row(
    metric: Metric, columns: Columns, label: str | None
) -> tuple[Floats, Exception | None]:
    values: list[float] = []
    numbers = Given(dict.fromkeys(columns, 0.0))
    try:
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            value = pick(metric, dict(zip(columns, row, strict=True)), numbers, hint="")
            if not math.isfinite(value):
                raise not_finite(value, label=label)
            values.append(value)
    except Exception as error:
        return np.array(values), error
    return np.array(values), None
