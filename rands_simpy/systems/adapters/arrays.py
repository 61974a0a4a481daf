"""Sources that need no simulation clock: samplers, generated series and recorded output."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError, NeedMoreData
from rands_simpy.systems.metric import not_finite
from rands_simpy.systems.parameters import callable_name
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.source import Block, Cursor, Fault, Source
from rands_simpy.systems.steady_state.cursor import LongCursor

_FIRST_BLOCK = 16
_LARGEST_BLOCK = 4096


def _deliver(block: Block, parts: list[Floats]) -> None:
    """Put the values up to the first that is not finite in ``block``."""
    if parts:
        block.values = values = np.concatenate(parts)
        finite = np.isfinite(values)
        if not finite.all():
            block.values = values[: finite.argmin()]
            raise not_finite(values[len(block.values)])


class SampledValues(Source):
    """``draw(rng, n)``, always called for the same stretches, each on a stream of its own.

    A function that draws twice gives other values for ``n=10`` than for two times ``n=5``.
    Fixed stretches make observation j the same however many are asked for.
    """

    def __init__(self, draw: Callable[[np.random.Generator, int], Any], block: int | None) -> None:
        self.draw = draw
        self.model_name = callable_name(draw)
        self.block = block

    def cursor(self, seed: int) -> Cursor:
        return _SamplerCursor(self, seed)

    def definition(self) -> dict[str, Any]:
        return super().definition() | {"block": self.block}

    def stretch(self, j: int) -> tuple[int, int]:
        size = self.block or min(max(1 << j.bit_length() >> 1, _FIRST_BLOCK), _LARGEST_BLOCK)
        return j - j % size, size


class _SamplerCursor(Cursor):
    def __init__(self, source: SampledValues, seed: int) -> None:
        self._source = source
        self._seed = seed
        self._first = 0
        self._pending: Floats | None = None

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        parts, end = [], start + n
        try:
            while start < end:
                if self._pending is None or not 0 <= start - self._first < len(self._pending):
                    first, size = self._source.stretch(start)
                    self._pending, self._first = self._draw(first, size), first
                parts.append(self._pending[start - self._first : end - self._first])
                start += len(parts[-1])
        finally:
            _deliver(block, parts)

    def _draw(self, first: int, size: int) -> Floats:
        key = seeds.run_key(self._seed, first)
        global_generators.seed(key)
        values = np.array(self._source.draw(seeds.stream(key, "sampler"), size), dtype=np.float64)
        if values.shape != (size,):
            raise Fault(
                f"returned shape {values.shape} when asked for {size} values. "
                "draw(rng, n) must return n numbers, as rng.normal(size=n) does."
            )
        return values

    def close(self) -> None:
        self._pending = None


class Series(Source):
    """``generate(rng)`` yields consecutive pieces of one endless, possibly correlated, series."""

    is_long_run = True

    def __init__(self, generate: Callable[[np.random.Generator], Iterable[Any]]) -> None:
        self.generate = generate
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
        return getattr(self._pieces, "close", lambda: None)

    def _take(self, block: Block, n: int) -> None:
        parts, block.events = [], self._position + n
        block.time = block.events
        try:
            while n:
                if not len(self._pending):
                    piece = next(self._pieces, None)
                    self._pending = np.array(piece, dtype=np.float64, ndmin=1)
                    if piece is None or self._pending.ndim > 1 or not len(self._pending):
                        raise Fault("stopped yielding numbers. A series must go on for ever.")
                parts.append(self._pending[:n])
                self._pending = self._pending[n:]
                n -= len(parts[-1])
        finally:
            _deliver(block, parts)


class Recorded(Source, Cursor):
    """Output that was simulated elsewhere."""

    model_name = "data"

    def __init__(self, values: Any) -> None:
        try:
            given = values if hasattr(values, "__len__") else list(values)
            self.values = np.array(given, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise _validate.refuse("values", "be numbers", values, f"({error})") from None
        if self.values.ndim != 1 or not self.values.size:
            raise ArgumentError(
                f"values must be one series of numbers, got shape {self.values.shape}. "
                "Make one System for each column."
            )
        bad = np.flatnonzero(~np.isfinite(self.values))
        if bad.size:
            raise ArgumentError(
                f"values must be finite, got {self.values[bad[0]]} at index {bad[0]}. "
                "Remove the missing values, or run those replications again."
            )
        self.recorded_length = len(self.values)

    def cursor(self, seed: int) -> Cursor:
        return self

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        block.values = self.values[start : start + n].copy()
        if len(block.values) < n:
            raise NeedMoreData("")
