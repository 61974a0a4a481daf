"""The standardized time series, and what the estimators built on it share.

Alexopoulos and Kim (2005), section 3.6; Goldsman and Swain (1993), section 3.3.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._validate import one_of, refuse
from rands_simpy.analysis._batch_size import independent_size
from rands_simpy.analysis._estimator import Estimator
from rands_simpy.analysis._series import batches

_BLOCK = 1 << 15  # observations handled at a time, so that temporaries stay in the cache


@dataclass(frozen=True)
class StandardizedEstimator(Estimator):
    """One batch is enough for these, but it must be long enough to resemble a Brownian bridge."""

    def shortest(self, batch_size: int) -> int:
        return batch_size

    def _smallest_batch(self) -> int:
        return 8

    def _auto_size(self, x: Floats) -> int:
        # They look inside a batch, so they need longer ones than batch means for the same bias.
        smallest = self._smallest_batch()
        wanted = smallest * max(independent_size(x) // 2, 4)
        return max(min(wanted, len(x) // 5), smallest)


def check_options(weight: str, weights: Iterable[str], overlapping: object) -> None:
    one_of("weight", weight, weights)
    if not isinstance(overlapping, bool | np.bool_):
        raise refuse("overlapping", "be True or False", overlapping)


def times(m: int) -> Floats:
    """1/m, 2/m, ..., 1."""
    return np.arange(1.0, m + 1) / m


def standardized(rows: Floats) -> Floats:
    """sigma T(j/m) = j (mean of the row - mean of its first j) / sqrt(m), for each row of m."""
    series: Floats = rows.mean(axis=-1, keepdims=True) - rows
    np.cumsum(series, axis=-1, out=series)
    series /= math.sqrt(rows.shape[-1])
    return series


def standardized_batches(x: Floats, m: int) -> Iterator[Floats]:
    """The standardized series of every whole batch, a block of rows at a time."""
    rows = batches(x, m)
    step = max(_BLOCK // m, 1)
    for first in range(0, len(rows), step):
        yield standardized(rows[first : first + step])
