"""An observation is a row of named metrics. Consecutive observations give a column of each."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from rands_simpy._arrays import Floats


class Column:
    """One metric in consecutive observations of a system.

    values: NaN where the model did not report the metric.
    zero_if_unreported: true of a level or an amount, which is 0 until the model reports it.
    running: in a long run, the metric from the end of the warm-up to the end of each observation.
        Observations there differ in length, so it is not the plain mean of ``values``.
    """

    __slots__ = ("running", "values", "zero_if_unreported")

    def __init__(
        self, values: Floats, zero_if_unreported: bool = False, running: Floats | None = None
    ) -> None:
        self.values = values
        self.zero_if_unreported = zero_if_unreported
        self.running = running

    def part(self, start: int, end: int) -> Column:
        """A copy of a stretch, with NaN beyond the end of the column."""
        running = None if self.running is None else _padded(self.running[start:end], end - start)
        return Column(
            _padded(self.values[start:end], end - start), self.zero_if_unreported, running
        )

    def filled(self, values: Floats) -> Column:
        """A copy with ``values`` where this has none."""
        filled = np.where(np.isnan(self.values), values, self.values)
        return Column(filled, self.zero_if_unreported, self.running)

    @property
    def reported(self) -> bool:
        """Whether the model reported the metric in any of these observations."""
        return not np.isnan(self.values if self.running is None else self.running).all()

    def mean(self) -> float:
        """The metric over all these observations, which must start at the system's first."""
        if not self.reported:
            return math.nan
        if self.running is not None:
            return float(self.running[~np.isnan(self.running)][-1])
        given = self.values[~np.isnan(self.values)]
        return float(given.sum()) / len(self.values if self.zero_if_unreported else given)

    def with_zeros(self) -> Floats:
        """A copy of the values, with 0 for a level or an amount that was not reported."""
        unreported = np.isnan(self.values)
        if self.running is not None:  # once a long run has reported a metric, it stays reported
            unreported = np.logical_and.accumulate(np.isnan(self.running))
        return np.where(unreported & self.zero_if_unreported, 0.0, self.values)


def finite_length(column: Column) -> int:
    """How many observations come before the first that has no finite value."""
    finite = np.isfinite(column.values)
    return len(finite) if finite.all() else int(finite.argmin())


def running_column(values: Floats, count: int, total: float) -> tuple[Column, float]:
    """A long run's column, after ``count`` values that sum to ``total``; and the new total."""
    sums = np.cumsum(np.concatenate([[total], values]))
    running = sums[1:] / np.arange(count + 1, count + len(values) + 1)
    return Column(values, running=running), float(sums[-1])


def extend_columns(columns: dict[str, Column], start: int, new: Mapping[str, Column]) -> None:
    """Write ``new`` into ``columns`` from observation ``start`` on. They may gain spare room."""
    for name, column in new.items():
        kept = columns.get(name) or columns.setdefault(name, Column(np.empty(0)))
        kept.values = _written(kept.values, start, column.values)
        kept.zero_if_unreported |= column.zero_if_unreported
        if column.running is not None:
            running = np.empty(0) if kept.running is None else kept.running
            kept.running = _written(running, start, column.running)


def _written(array: Floats, start: int, values: Floats) -> Floats:
    """``array`` with ``values`` from ``start`` on. If it is too short, it grows by half or more."""
    end = start + len(values)
    if end > len(array):
        array = _padded(array, max(end, len(array) * 3 // 2))
    array[start:end] = values
    return array


def _padded(array: Floats, length: int) -> Floats:
    padded = np.empty(length)
    padded[: len(array)] = array
    padded[len(array) :] = np.nan
    return padded
