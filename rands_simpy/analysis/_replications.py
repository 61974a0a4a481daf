"""Intervals from independent replications (Alexopoulos and Kim 2005, sections 2 and 3.2)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import whole
from rands_simpy.analysis._independence import von_neumann_statistic
from rands_simpy.analysis._interval import Interval, cautioned, checked_alpha, t_interval
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._series import (
    centred,
    mean_of,
    require_length,
    runs_of,
    series,
    sum_of_squares,
)


@documented
def replication_interval(x: ArrayLike, *, alpha: float = 0.05) -> Interval:
    """Give Student's t interval for a mean, from independent replications.

    Parameters
    ----------
    x : array_like
        One value from each replication, such as each day's mean wait.
    $alpha

    Returns
    -------
    Interval
        The sample mean and its interval.

    Raises
    ------
    ArgumentError
        If there are fewer than two values.

    Warns
    -----
    RandsWarning
        If successive values are plainly correlated, or the values do not vary.

    See Also
    --------
    mean_interval : For the correlated observations of one long run.
    rands_simpy.estimate : Simulate systems, and give an interval for each of their metrics.

    Notes
    -----
    The confidence is exact for normal values. With a few strongly skewed values it is lower.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 2.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> interval = rs.analysis.replication_interval([9, 11, 10, 12, 8])
    >>> round(interval.low, 2), round(interval.high, 2)
    (8.04, 11.96)
    """
    values = series(x)
    interval = iid_interval(values, alpha, "independent replications")
    return cautioned(interval, dependence(values, "mean_interval(x)"))


@documented
def difference_interval(x: ArrayLike, y: ArrayLike, *, alpha: float = 0.05) -> Interval:
    """Give the paired t interval for the difference between two systems' means.

    The two values of a pair may depend on each other, as they do when both systems used the same
    random numbers. Different pairs must be independent.

    Parameters
    ----------
    x, y : array_like
        One value from each replication of each system. They are paired by position.
    $alpha

    Returns
    -------
    Interval
        The mean of ``x - y`` and its interval.

    Raises
    ------
    ArgumentError
        If the lengths differ, or there are fewer than two pairs.

    Warns
    -----
    RandsWarning
        If successive differences are plainly correlated, or the differences do not vary.

    See Also
    --------
    mean_interval : For two long runs, call it on ``x - y``.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> today, proposed = [12, 15, 9, 14, 10], [10, 12, 8, 12, 8]
    >>> saving = rs.analysis.difference_interval(today, proposed)
    >>> saving.estimate, 0 in saving
    (2.0, False)
    """
    first, second = series(x), series(y, "y")
    if len(first) != len(second):
        raise ArgumentError(
            f"x and y must pair up, got {len(first):,} and {len(second):,} values. "
            "Cut the longer to the replications that both have."
        )
    differences = first - second
    interval = iid_interval(differences, alpha, "paired differences")
    interval = replace(interval, quantity="mean difference")
    return cautioned(interval, dependence(differences, "mean_interval(x - y)"))


@documented
def deletion_interval(
    runs: ArrayLike | Iterable[ArrayLike], warmup: int, *, alpha: float = 0.05
) -> Interval:
    """Give a confidence interval for the steady-state mean, from several runs with a warm-up.

    This is the replication/deletion method: Student's t interval on the mean of each run after
    its warm-up.

    Parameters
    ----------
    $runs
    warmup : int
        The number of observations to delete from the start of each run. Choose it from separate
        pilot runs, because a cut that is fitted to these runs biases the estimate. More runs do
        not reduce the bias that too short a warm-up leaves.
    $alpha

    Returns
    -------
    Interval
        The mean of the runs' means, and its interval.

    Raises
    ------
    ArgumentError
        If there are fewer than two runs, or the warm-up leaves nothing of one.

    Warns
    -----
    RandsWarning
        If the runs' means do not vary.

    See Also
    --------
    welch : A curve from which to read the warm-up.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.2.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> runs = [[0, 4, 6], [1, 5, 7], [0, 3, 5]]
    >>> rs.analysis.deletion_interval(runs, warmup=1).estimate
    5.0
    """
    rows = runs_of(runs)
    deleted = whole("warmup", warmup, hint="It counts observations: see welch and find_warmup.")
    method = f"Deleting {deleted:,} observations"
    require_length(min(map(len, rows)), deleted + 1, method, "observations in each run")
    means = np.array([mean_of(row[deleted:]) for row in rows])
    method = f"replication/deletion, {len(rows):,} runs less {deleted:,} observations each"
    kept = sum(len(row) - deleted for row in rows)
    return cautioned(replace(iid_interval(means, alpha, method), observations=kept))


def iid_interval(values: Floats, alpha: float, method: str) -> Interval:
    k = len(values)
    require_length(k, 2, "A t interval", "replications")
    variance = sum_of_squares(centred(values)) / (k - 1)
    alpha = checked_alpha(alpha)
    return t_interval(
        mean_of(values), variance / k, k - 1, alpha=alpha, method=method, observations=k
    )


def dependence(values: Floats, instead: str) -> list[str]:
    """A caution if supposed replications are plainly correlated in sequence."""
    if len(values) < 3 or von_neumann_statistic(values) < 4:
        return []
    return [
        "Successive values are correlated. Unless they were sorted, they are not independent "
        f"replications and the interval is too narrow. For one long run, use {instead}."
    ]
