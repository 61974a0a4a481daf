"""Where the warm-up ends: Welch's moving average and MSER."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed
from rands_simpy._validate import whole
from rands_simpy.analysis._independence import serial_correlation
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._series import (
    batch_means,
    require_length,
    running_sum,
    runs_of,
    series,
)

_MSER_BATCH = 5
_SHORTEST = 100
_BATCHES = 20
_WANDERING = 0.6  # the correlation of 20 batch means: about 0.8 for a random walk, 0 when settled


@dataclass(frozen=True)
class Warmup(Displayed):
    """What :func:`find_warmup` found.

    Attributes
    ----------
    observations : int or None
        How many observations to delete from the start, or None if the series does not settle.
        Check :attr:`settled` before slicing with it, since ``x[None:]`` is the whole of ``x``.
    reason : str
        The finding as a sentence, which is also what ``print`` shows.
    """

    observations: int | None
    reason: str

    @property
    def settled(self) -> bool:
        """Whether the series seems to reach a steady state."""
        return self.observations is not None

    def _parts(self) -> list[str]:
        return [self.reason]


@dataclass(frozen=True, eq=False)
class WelchCurve:
    """The curve that :func:`welch` returns.

    Attributes
    ----------
    average : numpy.ndarray
        The mean across the runs of their first observations, of their second, and so on.
    smoothed : numpy.ndarray
        The moving average of ``average``. It starts at the first observation too, and ends
        ``window`` positions sooner.
    window : int
        The number of positions on either side that each smoothed point averages.
    replications : int
        The number of runs.
    """

    average: Floats
    smoothed: Floats
    window: int
    replications: int


@documented
def welch(runs: ArrayLike | Iterable[ArrayLike], *, window: int | None = None) -> WelchCurve:
    """Average several runs and smooth the result, to show where the warm-up ends.

    This is Welch's method. The warm-up ends where the smoothed curve levels off. Use enough runs
    that the curve is smooth: in a single run of a queue, a chance peak looks like a warm-up.

    Parameters
    ----------
    $runs
    window : int, optional
        Each point averages this many positions on either side, or fewer near the start. The
        default is a twentieth of the length.

    Returns
    -------
    WelchCurve
        The curve, for which all runs are cut to the length of the shortest.

    Raises
    ------
    ArgumentError
        If a run has fewer than ``2 * window + 1`` observations.

    See Also
    --------
    rands_simpy.plots.welch : Draw the curve.
    find_warmup : Find the warm-up with no plot.

    References
    ----------
    Welch (1983), "The statistical analysis of simulation results", in The Computer Performance
    Modeling Handbook, 268-328.

    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.1.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> trend = 10 * (1 - np.exp(-np.arange(1000) / 50))  # it climbs from 0 to 10
    >>> runs = trend + np.random.default_rng(1).normal(size=(30, 1000))
    >>> curve = rs.analysis.welch(runs, window=10)
    >>> [round(curve.smoothed[position]) for position in (10, 50, 200, 900)]
    [2, 6, 10, 10]
    """
    rows = runs_of(runs)
    n = min(map(len, rows))
    window = max(n // 20, 1) if window is None else whole("window", window)
    require_length(n, 2 * window + 1, f"welch with window={window}", "observations in each run")
    average = np.mean([row[:n] for row in rows], axis=0)
    sums = running_sum(average - average[-1])
    middle = np.arange(n - window)
    reach = np.minimum(middle, window)
    smoothed = average[-1] + (sums[middle + reach + 1] - sums[middle - reach]) / (2 * reach + 1)
    average.flags.writeable = smoothed.flags.writeable = False
    return WelchCurve(average, smoothed, window, len(rows))


@documented
def find_warmup(x: ArrayLike) -> Warmup:
    """Find where the warm-up of a run ends, or report that the run does not settle.

    Parameters
    ----------
    $x

    Returns
    -------
    Warmup
        The number of observations to delete, which is None if the series does not settle.

    Raises
    ------
    ArgumentError
        If there are fewer than 100 observations.

    See Also
    --------
    welch : A curve from which to read the warm-up by eye.
    initial_bias : Test whether a warm-up remains.

    Notes
    -----
    The method is MSER-5, the marginal standard error rule on means of 5 observations. It deletes
    the start, up to half of the series, that leaves the smallest standard error when correlation
    is ignored. The series has not settled if that takes the whole half, or if 20 batch means of
    the rest have a correlation above 0.6.

    Where you can, find the warm-up on a pilot run, and add a margin because it varies from run to
    run. On the run that is being analysed, the rule also deletes chance peaks near the start,
    which biases a queue's mean downwards.

    One run cannot tell an unstable system from one that needs a longer run. A queue that is at
    its capacity, or barely above it, can look settled.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=2000)
    >>> x = 10 * (1 - np.exp(-np.arange(2000) / 50)) + noise  # it climbs from 0 to 10
    >>> warmup = rs.analysis.find_warmup(x)
    >>> warmup.settled, 100 < warmup.observations < 300
    (True, True)

    A series that keeps growing has no steady state:

    >>> rs.analysis.find_warmup(np.cumsum(noise + 0.5)).settled
    False
    """
    values = series(x)
    require_length(len(values), _SHORTEST, "find_warmup")
    n = len(values)
    means = batch_means(values - values[-1], _MSER_BATCH)
    cut = mser(means)
    advice = "The system may be unstable, such as an overloaded queue, or the run too short."
    if cut == len(means) // 2:
        return Warmup(
            None,
            f"The output does not settle in {n:,} observations: it is still changing half-way "
            f"through the run. {advice}",
        )
    deleted = cut * _MSER_BATCH
    rest = values[deleted:] - values[-1]
    size = len(rest) // _BATCHES
    correlation = serial_correlation(batch_means(rest[-size * _BATCHES :], size))
    if correlation > _WANDERING:
        return Warmup(
            None,
            f"The output does not settle in {n:,} observations: it trends or wanders to the end "
            f"(means of {size:,} successive observations have correlation {correlation:.2f}). "
            f"{advice}",
        )
    if not deleted:
        return Warmup(0, f"MSER-5 finds no warm-up to delete in {n:,} observations.")
    return Warmup(deleted, f"MSER-5 deletes the first {deleted:,} of {n:,} observations.")


def mser(means: Floats) -> int:
    """The d, at most half of ``means``, that minimises Var(means[d:]) / len(means[d:])."""
    backwards = means[::-1] - means[-1]  # so that a constant tail scores exactly zero
    kept = np.arange(1.0, len(means) + 1)
    spread = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept
    return int(np.argmin((spread / kept**2)[::-1][: len(means) // 2 + 1]))
