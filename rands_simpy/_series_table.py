"""``SeriesTable``: a growing series of numbers for each of very many systems."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from rands_simpy._arrays import Floats, Ints

_SHORT = 16  # values; in a large study, most systems never have more
_FEW = 8  # series, which a loop handles more quickly than array operations do


class SeriesTable:
    """Every series starts in a row of one array, so short ones are read without a loop.

    One that outgrows its row gets an array of its own. The caller keeps count of the lengths.
    """

    def __init__(self, k: int) -> None:
        self._starts: Floats = np.zeros((k, _SHORT))
        self._long: dict[int, Floats] = {}

    @classmethod
    def of(cls, series: Iterable[Floats], k: int) -> tuple[SeriesTable, Ints]:
        """A table of these ``k`` series, and their lengths."""
        table, lengths = cls(k), np.zeros(k, dtype=np.int64)
        for i, values in enumerate(series):
            table.put(i, values)
            lengths[i] = len(values)
        return table, lengths

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, i: int) -> Floats:
        """Series ``i``, followed by spare room. It is no copy."""
        values = self._long.get(i if i >= 0 else i + len(self))
        return self._starts[i] if values is None else values

    def put(self, i: int, values: Floats) -> None:
        """Make ``values`` series ``i``. A long one is not copied."""
        self._starts[i, : len(values)] = values[:_SHORT]
        if len(values) > _SHORT:
            self._long[i] = values

    def write(self, i: int, start: int, values: Floats) -> None:
        """Put ``values`` in series ``i`` from ``start`` on. An array grows by half or more."""
        end = start + len(values)
        if end <= _SHORT:
            self._starts[i, start:end] = values
            return
        if start < _SHORT:
            self._starts[i, start:] = values[: _SHORT - start]
        series = self[i]
        if end > len(series):
            earlier, series = series[:start], np.empty(max(end, len(series) * 3 // 2))
            series[:start] = earlier
        series[start:end] = values
        self._long[i] = series

    def rows(self, systems: Ints, starts: Ints | int, n: int) -> Floats:
        """``n`` values of each of ``systems`` from its start on, with a row for each."""
        if isinstance(starts, int):
            if starts + n <= _SHORT:
                return self._starts[systems, starts : starts + n]
            starts = np.full(len(systems), starts)
        return self.joined(systems, starts, starts + n).reshape(len(systems), n)

    def joined(self, systems: Ints, starts: Ints, ends: Ints) -> Floats:
        """The values of each of ``systems`` from its start to its end, one system after another."""
        if len(systems) <= _FEW or not (short := ends <= _SHORT).any():
            parts = zip(systems.tolist(), starts.tolist(), ends.tolist(), strict=True)
            return np.concatenate([self[i][start:end] for i, start, end in parts])
        places = np.arange(_SHORT)
        wanted = (starts[short, None] <= places) & (places < ends[short, None])
        values: Floats = self._starts[systems[short]][wanted]
        if short.all():
            return values
        is_short = short.repeat(ends - starts)
        joined = np.empty(len(is_short))
        joined[is_short] = values
        joined[~is_short] = self.joined(systems[~short], starts[~short], ends[~short])
        return joined

    def reduced(self, statistic: Callable[[Floats], Floats], systems: Ints, counts: Ints) -> Floats:
        """A number for each of ``systems``, from its first values; NaN if its count is 0.

        ``statistic`` takes an array with a row for each of some systems.
        """
        found = np.full(len(systems), np.nan)
        short = counts <= _SHORT
        for n in np.flatnonzero(np.bincount(counts[short])).tolist():
            if n:
                (places,) = (counts == n).nonzero()
                found[places] = statistic(self._starts[systems[places], :n])
        (places,) = (~short).nonzero()
        long = zip(places.tolist(), systems[places].tolist(), counts[places].tolist(), strict=True)
        for place, i, n in long:
            found[place] = statistic(self._long[i][None, :n])[0]
        return found
