"""Weighted Cramér-von Mises estimators (Goldsman and Swain 1993, sections 3.3.4 to 3.3.6)."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.analysis._overlapping import GRID, Windows, lag_covariances, overlapping_dof
from rands_simpy.analysis._parameter_docs import documented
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


@documented
@dataclass(frozen=True)
class CramerVonMises(StandardizedEstimator):
    """Estimate the variance parameter from the area under squared standardized time series.

    The estimate is that weighted area, averaged over the batches. It varies less than that of
    :class:`Area` on the same batches.

    Parameters
    ----------
    $batch_size
    weight : {"quadratic", "quartic", "constant"}, default "quadratic"
        The weight function. The first two have no first-order bias, and the constant weight has
        five times that of batch means.
    $overlapping

    Raises
    ------
    ArgumentError
        When it is called, if the estimate is negative. That can happen with very few batches,
        because the quadratic and quartic weights are negative in places.

    See Also
    --------
    Estimator : How to use an estimator, and what a standardized time series is.

    Notes
    -----
    The estimate is not chi-squared. Its degrees of freedom are those of the chi-squared
    distribution with the same mean and variance. For the three weights in the order above, b
    batches give 1.16 b, 1.92 b and 2.5 b, or about 2.6 b, 4.2 b and 4.8 b with ``overlapping``.
    One batch is enough.

    References
    ----------
    Goldsman and Swain (1993), "Choosing the best simulated system, with applications to
    manufacturing", sections 3.3.4 to 3.3.6.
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
