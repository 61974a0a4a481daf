"""``Series``: one metric of one system, as values whose plain mean is the estimate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.analysis._series import mean_of
from rands_simpy.systems.metric_columns import Column

BATCHES = 20  # into which a long run's observations are grouped for an interval
PIECES = 4 * BATCHES  # and for a test of whether those batches are long enough
ROUNDING = 1e-13  # relative differences that are not variation
_ROUNDING_OF_RUNNING_MEANS = 1e-10


class Series:
    """``values`` has one for each observation, which is NaN if that lacks the metric."""

    def __init__(self, values: Floats, *, is_long_run: bool = False) -> None:
        finite = np.isfinite(values)
        self.is_complete = bool(finite.all())
        self.values = values if self.is_complete else np.where(finite, values, np.nan)
        self.given = values if self.is_complete else values[finite]
        self.is_long_run = is_long_run

    @cached_property
    def mean(self) -> float:
        return mean_of(self.given) if len(self.given) else math.nan

    @cached_property
    def range(self) -> float:
        if not len(self.given):
            return 0.0
        size = float(np.ptp(self.given))
        return size if size > ROUNDING * abs(self.given).max() else 0.0

    @property
    def never_varied(self) -> bool:
        return len(self.given) > 1 and not self.range

    def first(self, n: int) -> tuple[Floats, int]:
        """The first ``n`` observations with no gaps, for pairing; and how many had a value.

        The mean of m values among n observations is a ratio. By the delta method, its error is
        that of a plain mean in which a gap deviates by 0, and a value n / m times as far.
        """
        values = self.values[:n]
        if self.is_complete:
            return values, n
        missing = np.isnan(values)
        if not (m := n - int(missing.sum())):
            return values, 0
        mean = values[~missing].mean()
        return np.where(missing, mean, mean + (values - mean) * n / m), m


def batch_means(rows: Floats, most: int) -> Floats:
    """The means of up to ``most`` consecutive stretches of each row, of nearly equal length."""
    n = rows.shape[-1]
    if n <= most:
        return rows
    edges = np.arange(most + 1) * n // most
    means: Floats = np.add.reduceat(rows, edges[:-1], axis=-1) / np.diff(edges)
    return means


def own_metric(
    name: str, values: Floats, columns: Mapping[str, Column], *, is_named: bool, is_recorded: bool
) -> tuple[str, Floats] | None:
    """A system's compared values with their name, unless they only stand in for a column.

    If a system names no metric, its values are one of its columns with 0 in place of NaN. But
    ``select`` keeps a system's only metric in the values alone, so a store may lack the column.
    """
    if is_named:
        return name, values
    in_column = name in columns and not values[np.isnan(columns[name].values)].any()
    return None if in_column or is_recorded else (name, values)


def of_system(
    columns: Mapping[str, Column], own: tuple[str, Floats] | None, *, is_long_run: bool
) -> dict[str, Series]:
    """Each metric that the system reported, its own first."""
    found = {} if own is None else {own[0]: own[1]}
    for name, column in columns.items():
        # A store may hold the start of a metric that only an earlier study asked for.
        is_stale = column.running is not None and np.isnan(column.running[-1:]).all()
        if name not in found and column.reported and not is_stale:
            found[name] = column.with_zeros() if column.running is None else _increments(column)
    return {name: Series(values, is_long_run=is_long_run) for name, values in found.items()}


def _increments(column: Column) -> Floats:
    """j R_j - (j - 1) R_(j-1), where R_j is a long run's metric over its first j observations.

    Observations differ in length, so R_n is a ratio, and the plain mean of their own values is
    biased. These have the mean R_n, and to first order they are its delta-method terms.
    """
    assert column.running is not None
    running = column.running
    if column.zero_if_unreported:
        running = np.where(np.logical_and.accumulate(np.isnan(running)), 0.0, running)
    (read,) = np.isfinite(running).nonzero()
    if not len(read):
        return np.full(len(running), np.nan)
    known = running[read]
    if np.ptp(known) <= _ROUNDING_OF_RUNNING_MEANS * abs(known[-1]):
        return np.full(len(running), known[-1])
    ends = np.concatenate([[0], read + 1, [len(running) + 1]])
    totals = ends * np.concatenate([[0], known, known[-1:]])
    sums: Floats = np.interp(np.arange(len(running) + 1), ends, totals)
    return np.diff(sums)
