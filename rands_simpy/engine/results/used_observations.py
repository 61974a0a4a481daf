"""The observations that a study used, which a result copies out only when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.observations import Observations
from rands_simpy.systems.metric_columns import Column

_Item = TypeVar("_Item")


class BySystem(Sequence[_Item]):
    """``item(i)`` for each of ``k`` systems, made afresh each time."""

    def __init__(self, k: int, item: Callable[[int], _Item]) -> None:
        self._numbers, self._item = range(k), item

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, i: Any) -> Any:
        chosen = self._numbers[i]
        return [*map(self._item, chosen)] if isinstance(chosen, range) else self._item(chosen)


class UsedObservations:
    """In the user's own sign."""

    def __init__(self, observations: Observations, counts: Ints) -> None:
        self._observations, self._counts = observations, counts

    def compared(self, i: int) -> Floats:
        return self._observations.series[i][: self._counts[i]] * self._observations.sign

    def other_columns(self, i: int) -> dict[str, Column]:
        return self._observations.metrics(i, 0, int(self._counts[i]))

    def other_means(self) -> dict[str, Floats]:
        means: dict[str, Floats] = {}
        for i in self._observations.with_metrics():
            for name, column in self.other_columns(i).items():
                if column.reported:
                    if name not in means:
                        means[name] = np.full(len(self._counts), np.nan)
                    means[name][i] = column.mean()
        return means
