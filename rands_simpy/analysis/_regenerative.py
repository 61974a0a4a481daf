"""The regenerative method (Alexopoulos and Kim 2005, section 3.3)."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy._validate import one_of, refuse
from rands_simpy.analysis._interval import Interval, cautioned
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._replications import iid_interval
from rands_simpy.analysis._series import require_length, series

_FEW_CYCLES = 30


@documented
def regenerative_interval(
    x: ArrayLike,
    starts: ArrayLike,
    *,
    durations: ArrayLike | None = None,
    method: Literal["jackknife", "classical"] = "jackknife",
    alpha: float = 0.05,
) -> Interval:
    """Give a confidence interval for the steady-state mean of a run that starts afresh at times.

    A queue with one server starts afresh whenever a customer finds it empty. The cycles between
    such points are independent, so the method needs no warm-up and no batch size. It uses only
    whole cycles.

    Parameters
    ----------
    $x
    starts : array_like of bool or of int
        Where the cycles begin: a flag for each observation, such as ``waits == 0``, or increasing
        indices.
    durations : array_like, optional
        For an average over time, how long each value of ``x`` lasted. By default all count equally.
    method : {"jackknife", "classical"}, default "jackknife"
        The mean is estimated by a ratio, and the jackknife removes most of that ratio's bias.
    $alpha

    Returns
    -------
    Interval
        The estimate and its interval.

    Raises
    ------
    ArgumentError
        If there are fewer than two whole cycles, or if ``starts`` or ``durations`` does not fit
        ``x``.

    Warns
    -----
    RandsWarning
        If there are fewer than 30 cycles, or the data do not vary.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.3.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> rng = np.random.default_rng(1)
    >>> walk = np.cumsum(rng.exponential(1, 20_000) - rng.exponential(2, 20_000))
    >>> waits = walk - np.minimum.accumulate(walk)  # a queue at load 0.5, whose mean wait is 1
    >>> round(rs.analysis.regenerative_interval(waits, waits == 0).estimate)
    1
    """
    one_of("method", method, ("jackknife", "classical"))
    values = series(x)
    edges = _indices(starts, len(values))
    weights = _durations(durations, len(values))
    cycles = max(len(edges) - 1, 0)
    require_length(cycles, 2, "The regenerative method", "whole cycles")
    origin = values[edges[0]]
    totals = np.add.reduceat((values - origin) * weights, edges)[:-1]
    lengths = np.add.reduceat(weights, edges)[:-1]
    require_length(int(np.count_nonzero(lengths)), 2, "The regenerative method", "lasting cycles")
    ratio = totals.sum() / lengths.sum()
    # Both are t intervals on pseudo-values. The jackknife's, k ratio - (k - 1) (the ratio without
    # cycle i), differ from the classical ones only in leaving cycle i out of the mean length.
    typical = (lengths.sum() - lengths) / (cycles - 1) if method == "jackknife" else lengths.mean()
    pseudo = origin + ratio + (totals - ratio * lengths) / typical
    interval = iid_interval(pseudo, alpha, f"regenerative ({method}), {cycles:,} cycles")
    cautions = []
    if cycles < _FEW_CYCLES:
        cautions.append(f"{cycles} cycles are too few to trust the interval. Use a longer run.")
    return cautioned(replace(interval, observations=int(edges[-1] - edges[0])), cautions)


def _indices(starts: ArrayLike, n: int) -> Ints:
    marks = series(starts, "starts")
    if np.asarray(starts).dtype == bool:
        if len(marks) != n:
            raise refuse("starts", f"have one flag for each of the {n:,} values of x", len(marks))
        return np.flatnonzero(marks).astype(np.int64)
    if np.any((marks < 0) | (marks >= n) | (marks % 1 != 0)) or np.any(np.diff(marks) <= 0):
        raise refuse("starts", f"be a boolean mask, or increasing indices below {n:,}", starts)
    return marks.astype(np.int64)


def _durations(durations: ArrayLike | None, n: int) -> Floats:
    weights = np.ones(n) if durations is None else series(durations, "durations")
    if len(weights) != n:
        raise refuse("durations", f"have the length of x, {n:,}", len(weights))
    if np.any(weights < 0):
        raise refuse("durations", "be zero or more", float(weights.min()))
    return weights
