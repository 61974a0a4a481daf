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
    """Batch means on the first ``observations`` values, and von Neumann's ``p_value`` for them."""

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
    """One of ``rows`` for each doubling of the data, and the final ``interval`` from all of it."""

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


def batch_reviews(
    x: ArrayLike, *, rule: Literal["abatch", "lbatch"] = "abatch", alpha: float = 0.05
) -> BatchReviews:
    """Review batch means each time the data double, and give an interval for the mean.

    After a review whose batch means fail von Neumann's test at level 0.1, the batch size doubles.
    After one that passes, the size and the number of batches both grow by sqrt(2). ABATCH heeds
    the test at every review; LBATCH stops heeding it after the first pass.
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
