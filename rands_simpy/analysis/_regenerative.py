"""The regenerative method (Alexopoulos and Kim 2005, section 3.3)."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy._validate import one_of, refuse
from rands_simpy.analysis._interval import Interval, cautioned
from rands_simpy.analysis._replications import iid_interval
from rands_simpy.analysis._series import require_length, series

_FEW_CYCLES = 30


def regenerative_interval(
    x: ArrayLike,
    starts: ArrayLike,
    *,
    durations: ArrayLike | None = None,
    method: Literal["jackknife", "classical"] = "jackknife",
    alpha: float = 0.05,
) -> Interval:
    """An interval for the steady-state mean of a process that starts afresh at ``starts``.

    ``starts`` is a boolean mask, such as ``waits == 0``, or increasing indices. Only whole cycles
    are used, so no warm-up is needed. For a time average, ``durations`` says how long each value
    of ``x`` lasted. The jackknife removes the ratio estimator's first-order bias.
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
