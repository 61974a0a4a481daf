"""Sources that need no simulation clock: samplers, generated series and recorded output."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError, NeedMoreData
from rands_simpy.systems import under_way
from rands_simpy.systems.adapters.columns import Columns, deliver, named_columns
from rands_simpy.systems.definitions import Describe, described
from rands_simpy.systems.derived import Given
from rands_simpy.systems.metric import RETURNED, checked_metric, metric_name, pick
from rands_simpy.systems.metric_columns import running_column
from rands_simpy.systems.parameters import callable_name
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.source import Block, Cursor, Fault, Metric, MetricFault, Source
from rands_simpy.systems.steady_state.cursor import LongCursor

_FIRST_BLOCK = 16
_LARGEST_BLOCK = 4096


class SampledValues(Source):
    """``draw(rng, n)``, always called for the same stretches, each on a stream of its own.

    A function that draws twice gives other values for ``n=10`` than for two times ``n=5``.
    Fixed stretches make observation j the same however many are asked for.
    """

    def __init__(
        self, draw: Callable[[np.random.Generator, int], Any], metric: Metric, block: int | None
    ) -> None:
        self.metric = metric
        self.metric_name = metric_name(metric)
        self.model = self.draw = draw
        self.model_name = callable_name(draw)
        self.block = block

    def cursor(self, seed: int) -> Cursor:
        return _SamplerCursor(self, seed)

    def definition(self, describe: Describe = described) -> dict[str, Any]:
        return super().definition(describe) | {"block": self.block}

    def stretch(self, j: int) -> tuple[int, int]:
        size = self.block or min(max(1 << j.bit_length() >> 1, _FIRST_BLOCK), _LARGEST_BLOCK)
        return j - j % size, size


class _SamplerCursor(Cursor):
    def __init__(self, source: SampledValues, seed: int) -> None:
        self._source = source
        self._seed = seed
        self._first = 0
        self._size = 0  # of the stretch that begins there
        self._pending: Columns = {}

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        parts: list[Columns] = []
        end = start + n
        try:
            while start < end:
                if not 0 <= start - self._first < self._size:
                    first, size = self._source.stretch(start)
                    self._pending, self._first, self._size = self._draw(first, size), first, size
                    if parts and parts[0].keys() != self._pending.keys():
                        earlier, parts = parts, []
                        deliver(block, _joined(earlier), self._source)
                if start == self._first and start + self._size <= end:
                    parts.append(self._pending)
                else:
                    wanted = slice(start - self._first, end - self._first)
                    parts.append({name: column[wanted] for name, column in self._pending.items()})
                start = self._first + self._size
        finally:
            if parts:
                deliver(block, _joined(parts), self._source)

    def _draw(self, first: int, size: int) -> Columns:
        under_way.begin(first, size)
        key = seeds.run_key(self._seed, first)
        global_generators.seed(key)
        drawn = self._source.draw(seeds.stream(key, "sampler"), size)
        named = named_columns(drawn)
        if named == {}:
            raise Fault("returned no column of numbers. Each metric is an array of n numbers.")
        columns = named or {RETURNED: np.array(drawn, dtype=np.float64)}
        for name, values in columns.items():
            if values.shape != (size,):
                which = f' for "{name}"' if named else ""
                raise Fault(
                    f"returned shape {values.shape}{which} when asked for {size} values. "
                    "draw(rng, n) must return n numbers, as rng.normal(size=n) does, or a dict of "
                    "such arrays."
                )
        return columns

    def close(self) -> None:
        self._pending, self._size = {}, 0


def _joined(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class Series(Source):
    """``generate(rng)`` yields consecutive pieces of one endless, possibly correlated, series."""

    is_long_run = True

    def __init__(self, generate: Callable[[np.random.Generator], Iterable[Any]]) -> None:
        self.model = self.generate = generate
        self.model_name = callable_name(generate)

    def cursor(self, seed: int) -> Cursor:
        return _SeriesCursor(self, seed)


class _SeriesCursor(LongCursor):
    _pieces: Iterator[Any]
    _pending: Floats

    def __init__(self, source: Series, seed: int) -> None:
        super().__init__()
        self._source = source
        self._key = seeds.run_key(seed, "series")

    def _open(self, block: Block, start: int) -> Callable[[], None]:
        global_generators.seed(self._key)
        self._pieces = iter(self._source.generate(seeds.stream(self._key, "series")))
        self._pending = np.empty(0)
        self._sums: dict[str, float] = {}  # of each column so far
        return getattr(self._pieces, "close", lambda: None)

    def _take(self, block: Block, n: int) -> None:
        parts, block.events = [], self._position + n
        block.time = block.events
        try:
            while n:
                if not len(self._pending):
                    under_way.begin(block.events - n)
                    piece = next(self._pieces, None)
                    self._pending = np.array(piece, dtype=np.float64, ndmin=1)
                    if piece is None or self._pending.ndim > 1 or not len(self._pending):
                        raise Fault("stopped yielding numbers. A series must go on for ever.")
                parts.append(self._pending[:n])
                self._pending = self._pending[n:]
                n -= len(parts[-1])
        finally:
            if parts:
                self._deliver(block, np.concatenate(parts))

    def _deliver(self, block: Block, values: Floats) -> None:
        try:
            deliver(block, {RETURNED: values}, self._source)
        finally:
            for name, column in block.metrics.items():
                block.metrics[name], self._sums[name] = running_column(
                    column.values, self._position, self._sums.get(name, 0.0)
                )


class Recorded(Source):
    """Output that was simulated elsewhere."""

    model_name = "data"

    def __init__(self, values: Any, metric: Metric) -> None:
        named = named_columns(values)
        self.columns = {RETURNED: _one_series(values)} if named is None else _table(named)
        self.recorded_length = len(next(iter(self.columns.values())))
        self.metric = checked_metric(metric)
        self.metric_name = metric_name(metric)
        if isinstance(metric, str) or (metric is None and len(self.columns) == 1):
            self._check_compared(metric or min(self.columns), "values" if named is None else None)

    def _check_compared(self, name: str, shown: str | None) -> None:
        row = dict.fromkeys(self.columns, 0.0)
        try:
            pick(name, dict(row), Given(row), "A column that is not numbers is passed over.")
        except MetricFault as fault:
            raise ArgumentError(f"The data {fault}") from None
        values, shown = self.columns[name], shown or f'The column "{name}"'
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            raise ArgumentError(
                f"{shown} must be finite, got {values[bad[0]]} at index {bad[0]}. "
                "Remove the missing values, or run those replications again."
            )

    def may_report(self, name: str) -> bool:
        return name in self.columns

    def cursor(self, seed: int) -> Cursor:
        return _RecordedCursor(self)


class _RecordedCursor(Cursor):
    def __init__(self, source: Recorded) -> None:
        self._source = source

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        rows = {name: column[start : start + n] for name, column in self._source.columns.items()}
        deliver(block, rows, self._source)
        if len(block.values) < n:
            raise NeedMoreData("")


def _one_series(values: Any) -> Floats:
    try:
        series = np.array(values if hasattr(values, "__len__") else list(values), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise _validate.refuse("values", "be numbers", values, f"({error})") from None
    if series.ndim != 1 or not series.size:
        raise ArgumentError(
            f"values must be one series of numbers, got shape {series.shape}. Make one System for "
            "each column, or pass a dict of one system's metrics."
        )
    return series


def _table(columns: Columns) -> Columns:
    shapes = {column.shape for column in columns.values()}
    if len(shapes) != 1 or len(min(shapes)) != 1 or min(shapes) == (0,):
        found = ", ".join(f'{column.shape} for "{name}"' for name, column in columns.items())
        raise ArgumentError(
            "values must hold columns of numbers with the same length, got "
            f"{f'shape {found}' if found else 'none'}. Each row is one observation."
        )
    return columns
