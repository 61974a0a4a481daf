"""Weighted area estimators (Alexopoulos and Kim 2005, 3.6; Goldsman and Swain 1993, 3.3)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._validate import one_of, whole
from rands_simpy.analysis._batch_means import from_batch_means
from rands_simpy.analysis._overlapping import GRID, Windows, lag_covariances, overlapping_dof
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._series import batch_means, sum_of_squares
from rands_simpy.analysis._standardized import (
    StandardizedEstimator,
    check_options,
    standardized_batches,
    times,
)


def _cosine(t: Floats, j: int = 1) -> Floats:
    # Both papers print sqrt(8 pi j), but only this constant gives the area variance 1.
    return math.sqrt(8) * math.pi * j * np.cos(2 * math.pi * j * t)


def _polynomial(t: Floats, j: int) -> Floats:
    """The j-th weight that Gram-Schmidt makes of 1, t, t^2, ...

    By parts, the area under f' is the integral of f against white noise. So the derivatives of
    the orthonormal Legendre polynomials on [0, 1] are orthonormal weights.
    """
    slope: Floats = np.polynomial.Legendre.basis(j, domain=[0, 1]).deriv()(t)
    return math.sqrt(2 * j + 1) * slope


_WEIGHTS: dict[str, Callable[[Floats], Floats]] = {
    "constant": lambda t: np.full_like(t, math.sqrt(12)),
    "quadratic": lambda t: math.sqrt(840) * (3 * t * t - 3 * t + 0.5),
    "cosine": _cosine,
}


@documented
@dataclass(frozen=True)
class Area(StandardizedEstimator):
    """Estimate the variance parameter from the weighted area under standardized time series.

    The estimate is the square of that area, averaged over the batches. With a suitable weight it
    has less bias than batch means, provided that the batches are long.

    Parameters
    ----------
    $batch_size
    weight : {"quadratic", "cosine", "constant"}, default "quadratic"
        The weight function. The first two have no first-order bias, and the constant weight has
        three times that of batch means.
    $overlapping

    See Also
    --------
    Estimator : How to use an estimator, and what a standardized time series is.

    Notes
    -----
    One batch is enough. For n observations, b = n / ``batch_size`` batches give b degrees of
    freedom. Overlapping batches give about 2.4 b, 2.5 b and 2.9 b for the three weights in the
    order above. The estimate is then not chi-squared, and its degrees of freedom are those of
    the chi-squared distribution with the same mean and variance.

    Two misprints are corrected. Alexopoulos and Kim give b - 1 degrees of freedom. Both papers
    print the j-th cosine weight as ``sqrt(8 pi j) cos(2 pi j t)``, but only
    ``sqrt(8) pi j cos(2 pi j t)`` gives the area a variance of 1.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.6.

    Goldsman and Swain (1993), "Choosing the best simulated system, with applications to
    manufacturing", sections 3.3.2, 3.3.3 and 3.3.6.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=20_000)
    >>> x = 5 + np.convolve(noise, np.ones(10), "valid")  # correlated, with mean 5
    >>> estimator = rs.analysis.Area(500, weight="cosine", overlapping=True)
    >>> rs.analysis.mean_interval(x, estimator).method
    'overlapping area, cosine weight'
    """

    _: KW_ONLY
    weight: Literal["constant", "quadratic", "cosine"] = "quadratic"
    overlapping: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_options(self.weight, _WEIGHTS, self.overlapping)

    @property
    def name(self) -> str:
        return f"{'overlapping' if self.overlapping else 'batched'} area, {self.weight} weight"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        m = batch_size
        weights = _WEIGHTS[self.weight](times(m))
        if not self.overlapping:
            return _mean_squared_area(x, weights[np.newaxis])
        windows = Windows(x, m)
        spectrum = windows.spectrum(_kernel(weights))
        total = sum(sum_of_squares(windows.weighted(block, spectrum)) for block in windows.blocks())
        return total / windows.count, overlapping_dof(_covariances(self.weight), len(x), m)


@documented
@dataclass(frozen=True)
class BatchMeansPlusArea(StandardizedEstimator):
    """Estimate the variance parameter by pooling batch means and the area estimator.

    For long batches the two estimates are nearly independent, even on the same batches. They are
    averaged in proportion to their degrees of freedom.

    Parameters
    ----------
    $batch_size
    weight : {"quadratic", "cosine", "constant"}, default "quadratic"
        The weight function of :class:`Area`. The first two give about half the first-order bias
        of batch means, and the constant weight about twice that of batch means.

    See Also
    --------
    Estimator : How to use an estimator.

    Notes
    -----
    It needs two batches, and b batches give 2 b - 1 degrees of freedom. On the command line it is
    called ``batch-means+area``.

    References
    ----------
    Goldsman and Swain (1993), "Choosing the best simulated system, with applications to
    manufacturing", section 3.3.3.
    """

    _: KW_ONLY
    weight: Literal["constant", "quadratic", "cosine"] = "quadratic"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("weight", self.weight, _WEIGHTS)

    @property
    def name(self) -> str:
        return f"batch means plus area, {self.weight} weight"

    def shortest(self, batch_size: int) -> int:
        return 2 * batch_size

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        m = batch_size
        between, between_dof = from_batch_means(batch_means(x, m), m)
        within, within_dof = _mean_squared_area(x, _WEIGHTS[self.weight](times(m))[np.newaxis])
        dof = between_dof + within_dof
        return (between_dof * between + within_dof * within) / dof, dof


@documented
@dataclass(frozen=True)
class OrthonormalArea(StandardizedEstimator):
    """Estimate the variance parameter by averaging area estimators with several cosine weights.

    For long batches these estimates are nearly independent, so each weight adds a degree of
    freedom for each batch. There is no first-order bias.

    Parameters
    ----------
    $batch_size
    terms : int, default 3
        The number of weights. A batch needs at least 8 observations for each, and the automatic
        batch size grows in proportion, up to a fifth of the series.

    See Also
    --------
    Estimator : How to use an estimator.
    Area : The estimator with one weight.

    Notes
    -----
    One batch is enough, and b batches give b times ``terms`` degrees of freedom.

    References
    ----------
    Goldsman and Swain (1993), "Choosing the best simulated system, with applications to
    manufacturing", section 3.3.8.
    """

    _: KW_ONLY
    terms: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", whole("terms", self.terms, 1))
        super().__post_init__()

    @property
    def name(self) -> str:
        return f"orthonormally weighted area, {self.terms} term{'s' * (self.terms > 1)}"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        t = times(batch_size)
        return _mean_squared_area(x, np.array([self._weight(t, j + 1) for j in range(self.terms)]))

    def _weight(self, t: Floats, j: int) -> Floats:
        return _cosine(t, j)

    def _smallest_batch(self) -> int:
        return super()._smallest_batch() * self.terms


@documented
@dataclass(frozen=True)
class PolynomialArea(OrthonormalArea):
    """Estimate the variance parameter by averaging area estimators with polynomial weights.

    Prefer :class:`OrthonormalArea`, which has the same degrees of freedom and less bias.

    Parameters
    ----------
    $batch_size
    terms : int, default 3
        The number of weights, which are orthonormal polynomials of degree 0 to ``terms - 1``. A
        batch needs at least ``8 * terms`` observations, and at least ``terms ** 2``.

    See Also
    --------
    Estimator : How to use an estimator.

    Notes
    -----
    The first weights are ``sqrt(12)``, ``sqrt(720) (t - 1/2)`` and
    ``sqrt(25200) (t^2 - t + 1/5)``. The j-th has 2 j + 1 times the first-order bias of batch
    means, so their average has ``terms + 2`` times that bias. One batch is enough, and b batches
    give b times ``terms`` degrees of freedom.

    References
    ----------
    Goldsman and Swain (1993), "Choosing the best simulated system, with applications to
    manufacturing", section 3.3.8, example 4.
    """

    @property
    def name(self) -> str:
        return f"polynomially weighted area, {self.terms} term{'s' * (self.terms > 1)}"

    @property
    def _shortfall(self) -> float:
        return self.terms + 2

    def _weight(self, t: Floats, j: int) -> Floats:
        return _polynomial(t, j)

    def _smallest_batch(self) -> int:
        # Near 0 and 1, the zeros of a polynomial of degree d lie about 1 / d^2 apart.
        return max(super()._smallest_batch(), self.terms**2)


def _mean_squared_area(x: Floats, weights: Floats) -> tuple[float, float]:
    """The mean over batches and rows of ``weights``, and how many areas that is."""
    terms, m = weights.shape
    areas = (np.einsum("bj,wj->bw", rows, weights) / m for rows in standardized_batches(x, m))
    count = len(x) // m * terms
    return sum(map(sum_of_squares, areas)) / count, count


def _kernel(weights: Floats) -> Floats:
    """The area as a weighted sum of a batch's own values, by summation by parts.

    Sum_j f_j T_j = Sum_l (mean - x_l) F_l / sqrt(m), where F_l sums f from l on.
    """
    tails = np.cumsum(weights[::-1])[::-1]
    kernel: Floats = (tails.mean() - tails) / len(weights) ** 1.5
    return kernel


@functools.cache
def _covariances(weight: str) -> Floats:
    kernel = _kernel(_WEIGHTS[weight](times(GRID)))
    return lag_covariances(np.outer(kernel, kernel) / sum_of_squares(kernel))
