"""What all replications share: each is seeded by its number, and they may be batched."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from time import monotonic
from typing import Any, TypeAlias

import numpy as np

from rands_simpy.systems import under_way
from rands_simpy.systems.few_values import JUDGED, doubt_few_values
from rands_simpy.systems.metric import not_finite
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.source import Block, Cursor

# The metric, the other metrics, the names of those that are 0 in a run that lacks them, and the
# percentiles that had too few values (``Deriver.few``).
Outcome: TypeAlias = tuple[float, dict[str, float], Iterable[str], Mapping[str, int]]


class ReplicationCursor(Cursor):
    """A subclass supplies ``_replicate``, or ``_outcomes`` if it needs a whole batch at once."""

    def __init__(self, seed: int, batch_size: int) -> None:
        self._seed = seed
        self._batch_size = batch_size

    def _replicate(self, key: bytes, block: Block) -> Outcome:
        """One replication. The global generators have been seeded."""
        raise NotImplementedError

    def _outcomes(self, block: Block, start: int, n: int) -> Iterator[Outcome]:
        """Each replication of the ``n`` observations from ``start`` on."""
        for number in range(start * self._batch_size, (start + n) * self._batch_size):
            under_way.begin(number // self._batch_size)
            key = seeds.run_key(self._seed, number)
            global_generators.seed(key)
            yield self._replicate(key, block)

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        size = self._batch_size
        values: list[float] = []
        rows: list[dict[str, float]] = []
        zeros: set[str] = set()
        scarce: list[Mapping[str, int]] = []
        try:
            for value, others, zero_if_unreported, few in self._outcomes(block, start, n):
                if not math.isfinite(value):
                    raise not_finite(value)
                values.append(value)
                rows.append(others)
                zeros.update(zero_if_unreported)
                if few and start * size + len(values) <= JUDGED:
                    scarce.append(few)
                    if start * size + len(scarce) == JUDGED:
                        self._doubt_few_values(block, start, scarce)
                if monotonic() > block.deadline and not len(values) % size:
                    break
        finally:
            del rows[len(values) // size * size :], values[len(rows) :]
            block.values = _batched(values, size)
            if self.keeps_metrics:
                names = dict.fromkeys(name for row in rows for name in row)
                block.metrics = {name: _column(name, rows, size, name in zeros) for name in names}
                if size > 1:  # a batch's column passes over the runs that lack the metric
                    block.inexact |= {n for n in names if any(_lacks(row, n) for row in rows)}

    def _doubt_few_values(self, block: Block, start: int, scarce: list[Mapping[str, int]]) -> None:
        """Judge the first runs. Those before this block are made again, as they were not kept."""
        earlier = [few for *_, few in self._outcomes(Block(np.empty(0)), 0, start)]
        j = (JUDGED - 1) // self._batch_size
        doubt_few_values(block, j, earlier + scarce, "Lengthen the run")


def _lacks(row: Mapping[str, float], name: str) -> bool:
    return math.isnan(row.get(name, math.nan))


def _column(name: str, rows: list[dict[str, float]], size: int, zero_if_unreported: bool) -> Column:
    values = _batched([row.get(name, math.nan) for row in rows], size)
    if zero_if_unreported and size > 1:  # in a batch that reports it, the other runs count as 0
        counted = _batched([row.get(name, 0.0) for row in rows], size)
        values = np.where(np.isnan(values), np.nan, counted)
    return Column(values, zero_if_unreported)


def _batched(values: list[float], size: int) -> Any:
    column = np.array(values, dtype=np.float64)
    if size == 1:
        return column
    batches = column.reshape(-1, size)
    with np.errstate(invalid="ignore"):
        return np.nansum(batches, axis=1) / np.sum(~np.isnan(batches), axis=1)
