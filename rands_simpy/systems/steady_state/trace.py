"""``Trace``: a long run's raw values with their times, for a pilot to look at."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rands_simpy._arrays import Floats


class Trace:
    """The raw values of a pilot run, with the clock's time after every ``stride`` of them."""

    def __init__(self, stride: int, start: float = 0.0) -> None:
        self.stride = stride
        self._times = [start]
        self._parts: list[Floats] = []
        self._areas: list[Mapping[str, float]] = [{}]

    def __len__(self) -> int:
        return len(self._parts) * self.stride

    def append(self, values: Floats, time: float, areas: Mapping[str, float] | None = None) -> None:
        """``areas`` holds the integral of each level up to ``time``."""
        self._parts.append(values)
        self._times.append(time)
        self._areas.append(areas or {})

    @property
    def values(self) -> Floats:
        return np.concatenate(self._parts)

    @property
    def times(self) -> Floats:
        """The start, and the end of each stride."""
        return np.array(self._times)

    def levels(self) -> dict[str, Floats]:
        """Each level's mean over each stride; NaN over one that took no time."""
        lengths = np.diff(self._times)
        lengths = np.where(lengths > 0, lengths, np.nan)
        return {
            name: np.diff([areas.get(name, 0.0) for areas in self._areas]) / lengths
            for name in self._areas[-1]
        }
