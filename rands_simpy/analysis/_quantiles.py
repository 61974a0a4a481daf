"""Intervals for a quantile (Alexopoulos and Kim 2005, sections 2 and 3.7)."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._validate import probability
from rands_simpy.analysis._estimator import Estimator
from rands_simpy.analysis._interval import Interval, cautioned, checked_alpha
from rands_simpy.analysis._mean import correlation_caution, series_interval
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._replications import dependence
from rands_simpy.analysis._series import require_length, series


@documented
def replication_quantile_interval(x: ArrayLike, p: float, *, alpha: float = 0.05) -> Interval:
    """Give a confidence interval for a quantile, from independent replications.

    The ends are two of the sorted values, whose ranks come from the binomial distribution. So the
    interval covers with probability at least ``1 - alpha``, whatever the distribution.

    Parameters
    ----------
    x : array_like
        One value from each replication.
    $p
    $alpha

    Returns
    -------
    Interval
        The sample quantile, and an interval that need not be symmetric about it.

    Raises
    ------
    ArgumentError
        If there are too few values to bound the quantile on both sides. At 95% confidence, the
        median needs 6 and the 90th percentile needs 36.

    Warns
    -----
    RandsWarning
        If successive values are plainly correlated, or if ties leave the interval no width.

    See Also
    --------
    quantile_interval : For one long run.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 2.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> x = np.random.default_rng(1).permutation(100) + 1  # the numbers 1 to 100
    >>> interval = rs.analysis.replication_quantile_interval(x, 0.5)
    >>> interval.low, interval.estimate, interval.high
    (40.0, 50.0, 61.0)
    """
    from scipy.special import bdtr

    values, p, alpha = _checked(x, p, alpha)
    n = len(values)

    def rank(share: float) -> int:
        """The largest r with Pr(Binomial(n, share) < r) <= alpha / 2."""
        return bisect_right(range(n), alpha / 2, key=lambda count: bdtr(count, n, share))

    estimate, low, high = _order_statistics(values, _rank(n, p), rank(p), n + 1 - rank(1 - p))
    method = "order statistics of independent replications"
    interval = Interval(estimate, low, high, alpha, method, n, quantity=f"{p:g} quantile")
    return cautioned(interval, dependence(values, "quantile_interval(x, p)") + _ends(interval))


@documented
def quantile_interval(
    x: ArrayLike, p: float, estimator: Estimator | None = None, *, alpha: float = 0.05
) -> Interval:
    """Give a confidence interval for a steady-state quantile, from one long run.

    It deletes nothing, so remove the warm-up first.

    Parameters
    ----------
    $x
    $p
    $estimator
    $alpha

    Returns
    -------
    Interval
        The sample quantile, and an interval that need not be symmetric about it. An end that the
        run cannot bound is infinite.

    Raises
    ------
    ArgumentError
        If the series is too short for the quantile or for the estimator.

    Warns
    -----
    RandsWarning
        If the batches look too short, an end is infinite, or ties leave the interval no width.

    See Also
    --------
    replication_quantile_interval : For one value from each of several independent runs.

    Notes
    -----
    The share of the observations up to the sample quantile is the mean of a series of zeros and
    ones, which gets a half-width h as in :func:`mean_interval`. The ends are the sample quantiles
    at p - h and p + h (Woodruff's inversion), so no density has to be estimated.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=20_000)
    >>> x = 5 + np.convolve(noise, np.ones(10), "valid")  # correlated, with mean 5
    >>> interval = rs.analysis.quantile_interval(x, 0.9)
    >>> interval.quantity, round(interval.estimate)  # the true value is 9.05
    ('0.9 quantile', 9)
    """
    values, p, alpha = _checked(x, p, alpha)
    n = len(values)
    (estimate,) = _order_statistics(values, _rank(n, p))
    # With ties at the quantile the two sides of the step differ; the less certain one counts.
    sides = [(values <= estimate).astype(np.float64), (values < estimate).astype(np.float64)]
    share, side = max(
        ((series_interval(side, estimator, alpha), side) for side in sides),
        key=lambda pair: pair[0].half_width,
    )
    low, high = _order_statistics(
        values, _rank(n, p - share.half_width), _rank(n, p + share.half_width)
    )
    interval = replace(
        share,
        estimate=estimate,
        low=low,
        high=high,
        method=f"order statistics, with {share.method}",
        quantity=f"{p:g} quantile",
    )
    return cautioned(interval, correlation_caution(side, share) + _ends(interval))


def _checked(x: ArrayLike, p: float, alpha: float) -> tuple[Floats, float, float]:
    p = probability("p", p, "The 90th percentile is p=0.9.")
    alpha, values = checked_alpha(alpha), series(x)
    # With fewer, even independent data lie all on one side of the quantile too often.
    need = math.ceil(math.log(alpha / 2) / math.log1p(-min(p, 1 - p)))
    require_length(len(values), need, f"An interval for the {p:g} quantile")
    return values, p, alpha


def _rank(n: int, p: float) -> int:
    return math.ceil(round(n * p, 6))  # rounded, since 100 * 0.07 is a shade over 7


def _order_statistics(values: Floats, *ranks: int) -> list[float]:
    """Ranks count from 1. Those outside the sample give an infinite end."""
    n = len(values)
    ordered = np.partition(values, [min(max(rank, 1), n) - 1 for rank in ranks])
    return [-math.inf if r < 1 else math.inf if r > n else float(ordered[r - 1]) for r in ranks]


def _ends(interval: Interval) -> list[str]:
    if math.isinf(interval.half_width):
        return ["The run is too short to bound this quantile on both sides. Use a longer run."]
    if interval.low == interval.high:
        return ["The interval has no width because many observations equal the estimate."]
    return []
