"""Replicating until an interval is narrow enough (Alexopoulos and Kim 2005, section 2)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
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
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._replications import dependence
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


@documented
def replicate_until(
    sample: Sample,
    *,
    half_width: float | None = None,
    relative_half_width: float | None = None,
    alpha: float = 0.05,
    n0: int = 30,
    max_samples: int = 100_000,
) -> Interval:
    """Take replications until the confidence interval for their mean is narrow enough.

    It takes ``n0`` replications, and then one at a time. Give one of the two targets.

    Parameters
    ----------
    sample : callable
        ``sample(n)`` returns one value from each of the next n independent replications, as
        :meth:`rands_simpy.System.sample` does.
    $half_width
    $relative_half_width
    $alpha
    n0 : int, default 30
        The fewest replications. With a small one, skewed output stops too soon.
    max_samples : int, default 100_000
        The most replications. On reaching it, the interval so far is returned with a caution.

    Returns
    -------
    Interval
        Student's t interval. Its ``observations`` is the number of replications taken.

    Raises
    ------
    ArgumentError
        Unless exactly one target is given, or if ``sample(n)`` does not return n finite numbers.

    Warns
    -----
    RandsWarning
        If the target was not reached, successive values are plainly correlated, or the values do
        not vary.

    See Also
    --------
    asap3 : For one long run.
    rands_simpy.estimate : For several systems and metrics, with workers and a store.

    Notes
    -----
    Stopping at the first narrow interval favours samples that understate the variance, so the
    coverage reaches ``1 - alpha`` only as the target shrinks. A relative target r stops at
    r / (1 + r) of the estimate, so that the error is within r of the true mean.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 2.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> rng = np.random.default_rng(1)
    >>> interval = rs.analysis.replicate_until(lambda n: rng.normal(10, 2, n), half_width=0.25)
    >>> interval.half_width <= 0.25, round(interval.estimate)
    (True, 10)
    """
    alpha, precision = checked_alpha(alpha), Precision(half_width, relative_half_width)
    if half_width is None and relative_half_width is None:
        raise ArgumentError("Say when to stop: pass half_width or relative_half_width.")
    k = whole("n0", n0, 2)
    max_samples = whole("max_samples", max_samples, k, "It cannot be less than n0.")
    first = draw(sample, k).copy()  # sample may use its array again
    origin, mean, spread = mean_of(first), 0.0, sum_of_squares(centred(first))
    later, cautions = [], []
    while True:
        variance = spread / (k * (k - 1))
        target = precision.target(origin + mean) / (1 + (relative_half_width or 0))
        if t_quantile(alpha, k - 1) * math.sqrt(variance) <= target:
            break
        if k == max_samples:
            cautions.append(precision.missed(max_samples))
            break
        k += 1
        later.append(float(draw(sample, 1)[0]))
        step = later[-1] - origin - mean  # Welford's update
        mean += step / k
        spread += step * step * (k - 1) / k
    cautions += dependence(np.append(first, later), "asap3(sample)")
    method = "independent replications until precise"
    interval = t_interval(
        origin + mean, variance, k - 1, alpha=alpha, method=method, observations=k
    )
    return cautioned(interval, cautions)
