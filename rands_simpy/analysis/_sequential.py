"""Replicating until an interval is narrow enough (Alexopoulos and Kim 2005, section 2)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import positive, probability, refuse, whole
from rands_simpy.analysis._interval import (
    Interval,
    cautioned,
    checked_alpha,
    t_interval,
    t_quantile,
)
from rands_simpy.analysis._series import centred, mean_of, series, sum_of_squares

Sample = Callable[[int], ArrayLike]


@dataclass(frozen=True)
class Precision:
    """A target half-width, absolute or as a share of the mean. With neither, any will do."""

    absolute: float | None
    relative: float | None

    def __post_init__(self) -> None:
        if self.absolute is not None and self.relative is not None:
            raise ArgumentError("Pass half_width or relative_half_width, not both.")
        if self.absolute is not None:
            positive("half_width", self.absolute)
        if self.relative is not None:
            probability("relative_half_width", self.relative, "Within 5% of the mean is 0.05.")

    def target(self, mean: float) -> float:
        if self.relative is not None:
            return self.relative * abs(mean)
        return math.inf if self.absolute is None else self.absolute

    def missed(self, max_samples: int) -> str:
        near_zero = " A mean near zero needs an absolute half_width." if self.relative else ""
        return (
            f"The half-width asked for was not reached within max_samples={max_samples:,}. "
            f"Raise it, or ask for less precision.{near_zero}"
        )


def draw(sample: Sample, n: int) -> Floats:
    if not callable(sample):
        hint = "For data already collected, use mean_interval or replication_interval."
        raise refuse("sample", "be a function of n, such as system.sample", sample, hint)
    values = series(sample(n), f"sample({n})")
    if len(values) != n:
        raise ArgumentError(f"sample({n}) must return {n:,} values, got {len(values):,}.")
    return values


def replicate_until(
    sample: Sample,
    *,
    half_width: float | None = None,
    relative_half_width: float | None = None,
    alpha: float = 0.05,
    n0: int = 30,
    max_samples: int = 100_000,
) -> Interval:
    """Take ``n0`` replications, then one at a time until the t interval is narrow enough.

    ``sample(n)`` returns the next n independent values. A relative target r stops at
    r / (1 + r) of the estimate, which makes the error at most r of the true mean. Coverage reaches
    1 - ``alpha`` only as the target shrinks; a small ``n0`` on skewed data stops too soon.
    """
    alpha, precision = checked_alpha(alpha), Precision(half_width, relative_half_width)
    if half_width is None and relative_half_width is None:
        raise ArgumentError("Say when to stop: pass half_width or relative_half_width.")
    k = whole("n0", n0, 2)
    max_samples = whole("max_samples", max_samples, k, "It cannot be less than n0.")
    first = draw(sample, k)
    origin, mean, spread = mean_of(first), 0.0, sum_of_squares(centred(first))
    cautions = []
    while True:
        variance = spread / (k * (k - 1))
        target = precision.target(origin + mean) / (1 + (relative_half_width or 0))
        if t_quantile(alpha, k - 1) * math.sqrt(variance) <= target:
            break
        if k == max_samples:
            cautions.append(precision.missed(max_samples))
            break
        k += 1
        step = float(draw(sample, 1)[0]) - origin - mean  # Welford's update
        mean += step / k
        spread += step * step * (k - 1) / k
    method = "independent replications until precise"
    interval = t_interval(
        origin + mean, variance, k - 1, alpha=alpha, method=method, observations=k
    )
    return cautioned(interval, cautions)
