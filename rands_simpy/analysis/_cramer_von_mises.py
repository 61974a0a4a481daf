"""Weighted Cramér-von Mises estimators (Goldsman and Swain 1993, sections 3.3.4 to 3.3.6)."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.analysis._overlapping import GRID, Windows, lag_covariances, overlapping_dof
from rands_simpy.analysis._series import running_sum
from rands_simpy.analysis._standardized import (
    StandardizedEstimator,
    check_options,
    standardized,
    standardized_batches,
    times,
)

# Each weight's coefficients, highest power first, and Var / sigma^4 for one batch.
_WEIGHTS = {
    "constant": ((6.0,), 0.8),
    "quadratic": ((-150.0, 150.0, -24.0), 121 / 70),
    "quartic": ((-8060 / 3, 16120 / 3, -25230 / 7, 19270 / 21, -1310 / 21), 1.042),
}


@dataclass(frozen=True)
class CramerVonMises(StandardizedEstimator):
    """The weighted area under the square of each batch's standardized time series, averaged.

    The quadratic and quartic weights have no bias of order 1 / batch_size, but on very few batches
    they can give a negative estimate, which is refused. The estimate is not chi-squared: its
    degrees of freedom are those of the chi-squared with the same mean and variance.
    """

    _: KW_ONLY
    weight: Literal["constant", "quadratic", "quartic"] = "quadratic"
    overlapping: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_options(self.weight, _WEIGHTS, self.overlapping)

    @property
    def name(self) -> str:
        kind = "overlapping" if self.overlapping else "batched"
        return f"{kind} Cramér-von Mises, {self.weight} weight"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        n, m = len(x), batch_size
        g = _weights(self.weight, m)
        if self.overlapping:
            return _overlapping(x, g), overlapping_dof(_covariances(self.weight), n, m)
        total = sum(np.einsum("bj,bj,j", rows, rows, g) for rows in standardized_batches(x, m))
        return total / (n // m), 2 * (n // m) / _WEIGHTS[self.weight][1]


def _weights(weight: str, m: int) -> Floats:
    """g(j/m) / m."""
    return np.asarray(np.polyval(_WEIGHTS[weight][0], times(m)) / m, dtype=np.float64)


def _overlapping(x: Floats, g: Floats) -> float:
    """The mean over windows of Sum_j g_j (start + rise t_j - S_j)^2 / m, for running sums S.

    Expanding the square leaves three sliding sums, each of them one FFT.
    """
    m = len(g)
    t, windows = times(m), Windows(x, m)
    level, slope = windows.spectrum(g), windows.spectrum(g * t)
    g0, g1, g2 = g.sum(), (g * t).sum(), (g * t * t).sum()
    total = 0.0
    for block in windows.blocks():
        sums = running_sum(block)
        start, rise, path = sums[:-m], sums[m:] - sums[:-m], sums[1:]
        total += np.sum(
            windows.weighted(path * path, level)
            + start * (g0 * start + 2 * g1 * rise - 2 * windows.weighted(path, level))
            + rise * (g2 * rise - 2 * windows.weighted(path, slope))
        )
    return total / (m * windows.count)


@functools.cache
def _covariances(weight: str) -> Floats:
    basis = standardized(np.eye(GRID))
    form = np.einsum("aj,bj->ab", basis * _weights(weight, GRID), basis)
    return lag_covariances(form / np.trace(form))
