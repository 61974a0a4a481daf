"""Estimators built on batch means: adjacent, spaced and overlapping."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from numpy.lib.stride_tricks import sliding_window_view

from rands_simpy._arrays import Floats
from rands_simpy._validate import whole
from rands_simpy.analysis._estimator import Estimator
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._series import batch_means, centred, running_sum, sum_of_squares


@documented
@dataclass(frozen=True)
class BatchMeans(Estimator):
    """Estimate the variance parameter from the means of adjacent batches.

    The series is cut into batches that are long enough for their means to be nearly independent.
    The estimate is the batch size times the sample variance of those means.

    Parameters
    ----------
    $batch_size

    See Also
    --------
    Estimator : How to use an estimator.
    OverlappingBatchMeans : The same bias, with half as many degrees of freedom again.

    Notes
    -----
    It needs two batches, and b batches give b - 1 degrees of freedom. Observations left over at
    the end are not used.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.4, equation 6.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> found = rs.analysis.BatchMeans(2)([1, 3, 2, 4, 3, 5])  # the batch means are 2, 3 and 4
    >>> found.variance, found.dof
    (2.0, 2)
    """

    @property
    def name(self) -> str:
        return "batch means"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        return from_batch_means(batch_means(x, batch_size), batch_size)


@documented
@dataclass(frozen=True)
class SpacedBatchMeans(Estimator):
    """Estimate the variance parameter from the means of batches with gaps between them.

    Skipping some observations between batches makes the batch means less correlated.

    Parameters
    ----------
    $batch_size
    gap : int, optional
        The number of observations to skip after each batch. The default is a quarter of the batch
        size, rounded up.

    See Also
    --------
    Estimator : How to use an estimator.

    Notes
    -----
    The first-order bias is that of :class:`BatchMeans`. It needs two batches, and b batches give
    b - 1 degrees of freedom.

    References
    ----------
    Goldsman and Swain (1993), "Choosing the best simulated system, with applications to
    manufacturing", section 3.2.
    """

    _: KW_ONLY
    gap: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gap is not None:
            object.__setattr__(self, "gap", whole("gap", self.gap))

    @property
    def name(self) -> str:
        return "spaced batch means"

    def shortest(self, batch_size: int) -> int:
        return 2 * batch_size + self._gap(batch_size)

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        rows = sliding_window_view(x, batch_size)[:: batch_size + self._gap(batch_size)]
        return from_batch_means(rows.mean(axis=1), batch_size)

    def _gap(self, batch_size: int) -> int:
        return -(-batch_size // 4) if self.gap is None else self.gap

    def _auto_size(self, x: Floats) -> int:
        return min(super()._auto_size(x), (len(x) - (self.gap or 0)) // 2)


@documented
@dataclass(frozen=True)
class OverlappingBatchMeans(Estimator):
    """Estimate the variance parameter from the means of all stretches of a given length.

    A batch starts at every observation. The first-order bias is that of :class:`BatchMeans`, but
    the estimate has only two thirds of the variance. This is the default estimator.

    Parameters
    ----------
    $batch_size

    See Also
    --------
    Estimator : How to use an estimator.

    Notes
    -----
    For n observations and batch size m, there are 1.5 (n / m - 1) degrees of freedom, rounded
    down. That approximation is for large batches. At sizes 1 and 2, the smaller number that
    independent normal data would give is used.

    The sum of squares is divided by (n - m + 1)(n - m), as in the paper below. Alexopoulos and
    Kim (2005) misprint the second factor.

    References
    ----------
    Benson, Goldsman and Pritchett (2006), "Ranking and selection procedures for simulation",
    section 3.2.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=20_000)
    >>> x = 5 + np.convolve(noise, np.ones(10), "valid")  # correlated, with mean 5
    >>> found = rs.analysis.OverlappingBatchMeans(200)(x)
    >>> found.dof, 70 < found.variance < 130  # the true value is 100
    (148, True)
    """

    @property
    def name(self) -> str:
        return "overlapping batch means"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        n, m = len(x), batch_size
        sums = running_sum(x)
        variance = n * sum_of_squares(sums[m:] - sums[:-m]) / (m * (n - m + 1) * (n - m))
        if m <= 2:
            return variance, 3 * m * (n - m) // (2 * m * m + 1)
        return variance, 3 * (n - m) // (2 * m)


def from_batch_means(means: Floats, batch_size: int) -> tuple[float, float]:
    dof = len(means) - 1
    return batch_size * sum_of_squares(centred(means)) / dof, dof
