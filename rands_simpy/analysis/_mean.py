"""An interval for the steady-state mean from one long run."""

from __future__ import annotations

from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._display import figure
from rands_simpy._validate import refuse
from rands_simpy.analysis._batch_means import OverlappingBatchMeans
from rands_simpy.analysis._batch_size import SHORTEST, independent_size
from rands_simpy.analysis._estimator import Estimator
from rands_simpy.analysis._independence import serial_correlation, von_neumann_statistic
from rands_simpy.analysis._interval import Interval, cautioned, checked_alpha, t_interval
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._series import batch_means, centred, mean_of, require_length, series
from rands_simpy.analysis._warmup import mser

_BATCHES = 20  # more would narrow the interval by under 5%, and risk its coverage
_FEWEST_BATCHES = 5


@documented
def mean_interval(
    x: ArrayLike, estimator: Estimator | None = None, *, alpha: float = 0.05
) -> Interval:
    """Give a confidence interval for the steady-state mean, from one long run.

    Successive observations of a run are correlated, so the usual t interval would be far too
    narrow. This one allows for the correlation. It deletes nothing, so remove the warm-up first.

    Parameters
    ----------
    $x
    $estimator
    $alpha

    Returns
    -------
    Interval
        The mean of all of ``x``, and the interval around it.

    Raises
    ------
    ArgumentError
        If the series is too short for the estimator. The default needs 20 observations.

    Warns
    -----
    RandsWarning
        If the batches look too short, a warm-up seems to remain, or the data do not vary.

    See Also
    --------
    find_warmup : Find how much to delete first.
    replication_interval : For one value from each of several independent runs.
    asap3 : Extend a run until its interval is narrow enough.

    Notes
    -----
    For n observations the half-width is ``t * sqrt(variance / n)``. The estimator gives the
    variance, and the degrees of freedom of Student's t.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    sections 3.4 to 3.6.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=20_000)
    >>> x = 5 + np.convolve(noise, np.ones(10), "valid")  # correlated, with mean 5
    >>> interval = rs.analysis.mean_interval(x)
    >>> 5 in interval, interval.method
    (True, 'overlapping batch means')
    >>> rs.analysis.mean_interval(x, rs.analysis.BatchMeans(500), alpha=0.1).dof
    38
    """
    values = series(x)
    interval = series_interval(values, estimator, checked_alpha(alpha))
    cautions = correlation_caution(values, interval) or _warmup_caution(values, interval)
    return cautioned(interval, cautions)


def series_interval(values: Floats, estimator: Estimator | None, alpha: float) -> Interval:
    n = len(values)
    if estimator is None:
        require_length(n, SHORTEST, "An interval from one run")
        size = max(independent_size(centred(values)), n // _BATCHES)
        estimator = OverlappingBatchMeans(min(size, n // _FEWEST_BATCHES))
    elif not isinstance(estimator, Estimator):
        hint = "To set the confidence, pass alpha= by name." if isinstance(estimator, float) else ""
        raise refuse("estimator", "be an estimator such as BatchMeans()", estimator, hint)
    found = estimator(values)
    return t_interval(
        mean_of(values),
        found.variance / n,
        found.dof,
        alpha=alpha,
        method=estimator.name,
        observations=n,
        batch_size=found.batch_size,
    )


def correlation_caution(values: Floats, interval: Interval) -> list[str]:
    """A caution if batch means are correlated both beyond doubt and by enough to matter."""
    if len(values) < _BATCHES:
        return []
    coarse = len(values) // _BATCHES
    size = min(interval.batch_size or 1, coarse)
    means = batch_means(values - values[0], size)
    correlation = serial_correlation(means)
    if correlation < 0.1 or von_neumann_statistic(means) < 2.576:
        return []
    fix = (
        "The run is too short, still holds its warm-up, or never settles: see find_warmup."
        if size == coarse
        else "Use larger batches."
    )
    return [
        f"Means of {size:,} successive observations have correlation {correlation:.2f}, so the "
        f"interval may well miss. {fix}"
    ]


def _warmup_caution(values: Floats, interval: Interval) -> list[str]:
    """A caution if deleting what MSER would delete moves the mean far.

    A warm-up also widens the interval, so the move is judged against the rest's interval too.
    """
    if len(values) < 2 * SHORTEST:
        return []
    size = 1 + len(values) // 20_000
    deleted = size * mser(batch_means(values, size))
    rest = values[deleted:]
    move = abs(mean_of(rest) - interval.estimate)
    if not deleted or move <= interval.half_width / 2:
        return []
    if move <= min(interval.half_width, 3 * series_interval(rest, None, interval.alpha).half_width):
        return []
    return [
        f"Without the first {deleted:,} observations the mean is {figure(mean_of(rest))}, so the "
        "series seems to hold a warm-up. Delete it first: see find_warmup."
    ]
