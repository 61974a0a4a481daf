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


@dataclass(frozen=True)
class Area(StandardizedEstimator):
    """The squared weighted area under each batch's standardized time series, averaged.

    The quadratic and cosine weights have no bias of order 1 / batch_size. b batches give b degrees
    of freedom. ``overlapping`` uses every window, and approximate degrees of freedom.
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


@dataclass(frozen=True)
class BatchMeansPlusArea(StandardizedEstimator):
    """Batch means and the area estimator of the same batches, pooled by degrees of freedom.

    They are asymptotically independent (Goldsman and Swain 1993, section 3.3.3), so b batches
    give (b - 1) + b degrees of freedom. ``weight`` is that of ``Area``.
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


@dataclass(frozen=True)
class OrthonormalArea(StandardizedEstimator):
    """The average of the area estimators with the first ``terms`` cosine weights.

    They are asymptotically independent (Goldsman and Swain 1993, section 3.3.8), so b batches
    give b * ``terms`` degrees of freedom. More terms need longer batches.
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


@dataclass(frozen=True)
class PolynomialArea(OrthonormalArea):
    """``OrthonormalArea`` with polynomial weights of degree 0 to ``terms`` - 1.

    The first three are those of Goldsman and Swain (1993), example 4. Unlike the cosine weights,
    they have a bias of order 1 / batch_size, which is ``terms`` + 2 times that of batch means.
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
