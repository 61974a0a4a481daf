"""LBATCH and ABATCH (Fishman and Yarberry 1997; Alexopoulos and Kim 2005, section 3.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, Table, figure
from rands_simpy._validate import one_of
from rands_simpy.analysis._independence import von_neumann
from rands_simpy.analysis._interval import Interval, cautioned, checked_alpha, t_interval
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._series import (
    batch_means,
    centred,
    mean_of,
    require_length,
    series,
    sum_of_squares,
)

_LEVEL = 0.1
# First (batches, batch size) pairs whose product exactly doubles when both grow by sqrt(2).
_STARTS = (
    (3, 1), (7, 5), (11, 8), (13, 9), (15, 7), (17, 12),
    (21, 5), (21, 15), (25, 7), (25, 21), (27, 19),
)  # fmt: skip


@dataclass(frozen=True)
class Review:
    """One row of :class:`BatchReviews`: batch means on the first part of a series.

    Attributes
    ----------
    observations : int
        How many observations were used, from the start of the series.
    batches : int
        The number of batches.
    batch_size : int
        The number of observations in a batch.
    mean : float
        The mean of these observations.
    low, high : float
        The ends of the confidence interval for the mean.
    variance : float
        The estimate of the variance parameter, as in :class:`VarianceEstimate`.
    p_value : float
        That of :func:`von_neumann` on the batch means. A small one is evidence of correlation.
    """

    observations: int
    batches: int
    batch_size: int
    mean: float
    low: float
    high: float
    variance: float
    p_value: float


@dataclass(frozen=True)
class BatchReviews(Displayed):
    """What :func:`batch_reviews` returns. It prints as an interval and a table.

    Attributes
    ----------
    rows : tuple of Review
        One for each doubling of the data.
    interval : Interval
        The interval for the mean of the whole series, with the variance of the last review.
    """

    rows: tuple[Review, ...]
    interval: Interval

    def _parts(self) -> list[str | Table]:
        header = ("observations", "batches", "size", "mean", "low", "high", "variance", "p")
        rows = [
            [
                *(f"{count:,}" for count in (row.observations, row.batches, row.batch_size)),
                *(figure(value, row.high - row.low) for value in (row.mean, row.low, row.high)),
                figure(row.variance),
                f"{row.p_value:.3f}",
            ]
            for row in self.rows
        ]
        return [
            *self.interval._parts(),
            Table(header, rows, labels=0),
            "Trust the interval if the variance has levelled off in the last rows.",
        ]


@documented
def batch_reviews(
    x: ArrayLike, *, rule: Literal["abatch", "lbatch"] = "abatch", alpha: float = 0.05
) -> BatchReviews:
    """Show whether a run was long enough, by repeating batch means each time the data double.

    If the estimate of the variance is still climbing in the last rows, the run is too short for
    its interval to be trusted.

    Parameters
    ----------
    $x
    rule : {"abatch", "lbatch"}, default "abatch"
        Fishman and Yarberry's rule for the next batch size. ABATCH tests the batch means for
        independence at every review. LBATCH ignores the test after its first pass, which a queue
        can give by chance, so prefer ABATCH.
    $alpha

    Returns
    -------
    BatchReviews
        The reviews, and an interval for the mean.

    Raises
    ------
    ArgumentError
        If there are fewer than 20 observations.

    Warns
    -----
    RandsWarning
        If the batch means of the last review are still correlated, or the data do not vary.

    Notes
    -----
    After a review whose batch means fail :func:`von_neumann` at level 0.1, the batch size doubles.
    After one that passes, the size and the number of batches both grow by the square root of 2.

    References
    ----------
    Fishman and Yarberry (1997), "An implementation of the batch means method", INFORMS Journal on
    Computing 9, 296-310.

    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.5.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=20_000)
    >>> x = 5 + np.convolve(noise, np.ones(10), "valid")  # correlated, with mean 5
    >>> *_, before, last = rs.analysis.batch_reviews(x).rows
    >>> last.observations / before.observations, last.variance < 2 * before.variance
    (2.0, True)
    """
    one_of("rule", rule, ("abatch", "lbatch"))
    alpha, values = checked_alpha(alpha), series(x)
    n = len(values)
    require_length(n, 20, rule.upper())
    rows = review_path(values, rule, alpha)
    last = rows[-1]
    interval = t_interval(
        mean_of(values),
        last.variance / n,
        last.batches - 1,
        alpha=alpha,
        method=rule.upper(),
        observations=n,
        batch_size=last.batch_size,
    )
    cautions = []
    if last.p_value < 0.01:
        cautions.append(
            f"The batch means of the last review are still correlated (p = {last.p_value:.2g}), "
            "so the interval is likely too narrow. Use a longer run."
        )
    return BatchReviews(tuple(rows), cautioned(interval, cautions))


def review_path(x: Floats, rule: str, alpha: float = 0.05) -> list[Review]:
    count, size = _start(len(x))
    next_count = round(math.sqrt(2) * count)
    next_size = 3 if size == 1 else round(math.sqrt(2) * size)
    shifted, passed = x - x[0], False
    rows = []
    while (used := count * size) <= len(x):
        means = batch_means(shifted[:used], size)
        mean, variance = float(x[0] + means.mean()), size * sum_of_squares(centred(means))
        variance /= count - 1
        ends = t_interval(
            mean, variance / used, count - 1, alpha=alpha, method=rule, observations=used
        )
        p_value = von_neumann(means).p_value
        rows.append(Review(used, count, size, mean, ends.low, ends.high, variance, p_value))
        passed = p_value > _LEVEL or (passed and rule == "lbatch")
        if size == 1:
            size = 2
        elif passed:
            count, next_count, size, next_size = next_count, 2 * count, next_size, 2 * size
        else:
            size, next_size = 2 * size, 2 * next_size
    return rows


def _start(n: int) -> tuple[int, int]:
    """The start whose last review uses the most of n observations; the smallest on a tie."""

    def merit(start: tuple[int, int]) -> tuple[int, int]:
        first = start[0] * start[1]
        return (first << (n // first).bit_length() - 1 if first <= n else 0), -first

    return max(_STARTS, key=merit)
