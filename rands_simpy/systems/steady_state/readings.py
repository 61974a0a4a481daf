"""Every metric of every observation of a long run.

The accumulators are read when an observation ends. The difference between two such readings gives
each metric over that observation alone.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rands_simpy.systems.accumulators import Accumulator, Accumulators, Tally
from rands_simpy.systems.metric_columns import Column


class Readings:
    """The readings that have not been handed out, after the last one that has.

    A reading is the time since the warm-up, and then a numerator and a denominator for each
    metric. They lie end to end in one list, because there may be one for every customer.
    """

    def __init__(self, accumulators: Accumulators, compared: object) -> None:
        """The metric named ``compared`` is the observation itself, and is left out."""
        self.count = 0  # observations that have been read
        self.exact_from = 0  # the first observation with readings at both of its ends
        self._accumulators = accumulators
        self._compared = compared
        self._followed: dict[str, Accumulator] = {}
        self._looked_at: object = None  # the accumulators' dict, which a new metric replaces
        self._numbers = [0.0]

    def read(self, now: float) -> None:
        """Take a reading at the end of the next observation."""
        accumulators, numbers = self._accumulators, self._numbers
        if accumulators.all is not self._looked_at:
            self._follow_new_metrics()
        length = now - accumulators.start
        numbers.append(length)
        for accumulator in self._followed.values():
            numbers += accumulator.totals(now, length)
        self.count += 1

    def _follow_new_metrics(self) -> None:
        """Add the metrics that have just appeared. In earlier readings their numerator is NaN."""
        current = self._looked_at = self._accumulators.all
        new = {n: a for n, a in current.items() if n not in self._followed and n != self._compared}
        numbers, width = self._numbers[:], self._width
        self._numbers.clear()
        for first in range(0, len(numbers), width):
            self._numbers += numbers[first : first + width]
            for accumulator in new.values():
                by_time = not isinstance(accumulator, Tally)
                self._numbers += math.nan, numbers[first] if by_time else 0
        self._followed |= new

    @property
    def _width(self) -> int:
        return 1 + 2 * len(self._followed)

    def take(self, position: int, n: int) -> dict[str, Column]:
        """Hand out the metrics of the ``n`` observations after the first ``position``."""
        width = self._width
        table = np.array(self._numbers[: (n + 1) * width], dtype=np.float64).reshape(-1, width).T
        del self._numbers[: n * width]
        totals, weights = table[1::2], np.where(table[2::2] == 0, np.nan, table[2::2])
        added = totals[:, 1:] - np.where(np.isnan(totals[:, :-1]), 0, totals[:, :-1])
        gained = np.diff(table[2::2])
        values = added / np.where(gained == 0, np.nan, gained)
        values[:, : max(self.exact_from - position, 0)] = np.nan
        running = totals[:, 1:] / weights[:, 1:]
        return {
            name: Column(values[row], accumulator.zero_if_unreported, running[row])
            for row, (name, accumulator) in enumerate(self._followed.items())
        }

    def save(self) -> dict[str, Any]:
        numbers = [None if number != number else number for number in self._numbers]
        return {"names": list(self._followed), "numbers": numbers, "exact_from": self.exact_from}

    def load(self, saved: Mapping[str, Any], count: int) -> None:
        """Load what ``save`` gave after ``count`` observations. Load the accumulators first."""
        self._followed = {name: self._accumulators.all[name] for name in saved["names"]}
        self._numbers = [math.nan if number is None else number for number in saved["numbers"]]
        self.count, self.exact_from = count, saved["exact_from"]

    def load_running_means(
        self, means: Mapping[int, Mapping[str, float]], handed_out: int, count: int
    ) -> None:
        """Load an older snapshot, which has only running means at the ends of some observations."""
        self._follow_new_metrics()
        self._numbers.clear()
        for observation in range(handed_out, count + 1):
            self._numbers.append(math.nan)
            for name in self._followed:
                self._numbers += means.get(observation, {}).get(name, math.nan), 1.0
        self.count, self.exact_from = count, count + 1
