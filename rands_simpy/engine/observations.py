"""Everything simulated in a study so far, whether or not the procedure has used it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats

_NOTHING: Floats = np.empty(0)


def _written(column: Floats, start: int, values: Floats) -> Floats:
    """``column`` with ``values`` from ``start`` on. It grows by half when it must."""
    end = start + len(values)
    if end > len(column):
        grown = np.empty(max(end, len(column) * 3 // 2))
        grown[: len(column)] = column
        grown[len(column) :] = np.nan
        column = grown
    column[start:end] = values
    return column


class Observations(Sequence[Floats]):
    """``observations[i]`` is system i's values times ``sign``, so that larger is better."""

    def __init__(self, k: int, sign: float) -> None:
        self.sign = sign
        self.have = np.zeros(k, dtype=np.int64)
        self.columns = [_NOTHING] * k  # with spare room at their ends
        self.errors: dict[int, Exception] = {}  # what stands in the way of a system's next value
        self._others: dict[int, dict[str, Floats]] = {}

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, i: Any) -> Any:
        return self.columns[i][: self.have[i]]

    def append(self, i: int, values: Floats, others: Mapping[str, Floats]) -> None:
        """Add values in the user's own sign, with their other metrics."""
        start = int(self.have[i])
        self.columns[i] = _written(self.columns[i], start, values * self.sign)
        self.have[i] = start + len(values)
        for name, column in others.items():
            kept = self._others.setdefault(i, {})
            kept[name] = _written(kept.get(name, _NOTHING), start, column)

    def others(self, i: int, start: int, end: int) -> dict[str, Floats]:
        """The other metrics of a stretch of observations; NaN where there is none."""
        return {
            name: _written(np.full(end - start, np.nan), 0, column[start:end])
            for name, column in self._others.get(i, {}).items()
        }
