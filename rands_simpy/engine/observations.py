"""Every observation of a study so far, whether or not the procedure has used it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._series_table import SeriesTable
from rands_simpy.systems.metric_columns import Column, extend_columns
from rands_simpy.systems.source import Block


class Observations(Sequence[Floats]):
    """``observations[i]`` is system i's compared metric times ``sign``, so that larger is better.

    ``metrics`` gives the rest of each observation, in the model's own sign.
    """

    def __init__(self, counts: Ints, sign: float) -> None:
        """``counts`` is the system table's column, which ``append`` keeps up to date."""
        self.sign = sign
        self.series = SeriesTable(len(counts))
        self.rows_missing: set[int] = set()  # long runs with only running means of some metrics
        self._counts = counts
        self._metrics: dict[int, dict[str, Column]] = {}

    def __len__(self) -> int:
        return len(self._counts)

    def __getitem__(self, i: Any) -> Any:
        count = self._counts[i]  # first, since the study's thread may be appending
        return self.series[i][:count]

    def means(self, counts: Ints, systems: Ints | None = None) -> Floats:
        """Over the first ``counts`` of each of ``systems``, or of all; NaN where that is 0."""
        return self.series.reduced(
            _means, np.arange(len(self)) if systems is None else systems, counts
        )

    def of_each(self, statistic: Callable[[Floats], Floats], counts: Ints) -> Floats:
        """As ``SeriesTable.reduced``, for every system."""
        return self.series.reduced(statistic, np.arange(len(self)), counts)

    def append(self, i: int, block: Block) -> None:
        start = int(self._counts[i])
        self.series.write(i, start, block.values if self.sign > 0 else -block.values)
        if block.metrics:
            extend_columns(self._metrics.setdefault(i, {}), start, block.metrics)
        if block.rows_missing:
            self.rows_missing.add(i)
        self._counts[i] = start + len(block.values)  # last, since a store's thread may be reading

    def replace_metrics(self, i: int, block: Block) -> None:
        """``block`` holds all of system i's observations, made again."""
        self._metrics[i] = block.metrics
        self.rows_missing.discard(i)

    def with_metrics(self) -> list[int]:
        """The systems that have any metric beside the compared one."""
        return sorted(self._metrics)

    def metric_names(self, i: int) -> list[str]:
        return list(self._metrics.get(i, ()))

    def values_of(self, i: int, name: str) -> Floats:
        """Of a metric that every observation has. This is the array itself, spare room and all."""
        return self._metrics[i][name].values

    def metric(self, i: int, name: str, start: int, end: int) -> Column:
        return self._metrics[i][name].part(start, end)

    def metrics(self, i: int, start: int, end: int) -> dict[str, Column]:
        return {name: self.metric(i, name, start, end) for name in self.metric_names(i)}


def _means(rows: Floats) -> Floats:
    """About the first value, so that equal values have exactly that mean."""
    means: Floats = rows[:, 0] + (rows - rows[:, :1]).sum(axis=1) / rows.shape[1]
    return means
