"""Noticing that a long run's output follows a cycle, such as a day with a quiet night."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems.steady_state.trace import Trace

_BINS = (64, 256, 1024, 4096)  # coarse ones find a long cycle in noise, and fine ones a short cycle
_FEWEST_CYCLES = 4
_WEEK = 7
_REPEATS = 0.6  # the correlation at lags of one, two and three cycles
_FEWEST_STRIDES = 4  # in a cycle. A shorter one averages out within any study


class Cycle(NamedTuple):
    length: float  # in the model's time units
    values: float  # raw values in each


def cycle_advice(length: float) -> str:
    roughly = float(f"{length:.3g}")
    return (
        f"Its output repeats about every {roughly:,g} time units. Give SteadyState the exact "
        "length as cycle=, so that each observation covers whole cycles."
    )


def look_for_cycle(trace: Trace, extend: Callable[[int], None], longest: int) -> Cycle | None:
    """Find a cycle. If ``trace`` may show the start of one, ``extend`` it up to ``longest``."""
    first = len(trace)
    while (cycle := find_cycle(trace)) is None and len(trace) < longest:
        if len(trace) in (first, 8 * first) and not (_changes_slowly(trace) or _recurs(trace)):
            break
        before = len(trace)
        extend(min(2 * before, longest))
        if len(trace) == before:
            break
    return cycle


def find_cycle(trace: Trace) -> Cycle | None:
    """A lag at which the values, or their rate, repeat after having differed.

    Bins that are about as long as a cycle show a false, longer one. So a longer lag counts only if
    it is a small multiple of the one in the finest bins, as a week is of a day.
    """
    strides, duration = len(trace) // trace.stride, float(np.ptp(trace.times))
    shares = [
        lag / bins
        for bins in _BINS
        if bins <= strides and duration
        for series in _binned(trace, bins)
        if (lag := _period(series)) is not None and lag / bins * strides >= _FEWEST_STRIDES
    ]
    if not shares:
        return None
    multiples = np.array(shares) / shares[-1]
    whole = multiples.round()
    share = shares[-1] * float(whole[(abs(multiples - whole) < 0.1) & (whole <= _WEEK)].max())
    return Cycle(share * duration, share * len(trace))


def _binned(trace: Trace, bins: int) -> tuple[Floats, Floats]:
    """The number of values in each of ``bins`` equal times, and their mean."""
    times, values = trace.times, trace.values
    edges = np.linspace(times[0], times[-1], bins + 1)
    sums = (values - values.mean()).reshape(-1, trace.stride).sum(axis=1)
    counts = np.diff(np.interp(edges, times, np.arange(len(times)) * trace.stride))
    totals = np.diff(np.interp(edges, times, np.concatenate([[0], sums.cumsum()])))
    even = np.ptp(counts) <= 1e-6 * counts.max()  # as with time windows, but for rounding
    return np.zeros(bins) if even else counts, totals / np.maximum(counts, 1e-9)


def _changes_slowly(trace: Trace) -> bool:
    """Whether the values or their rate drift. A busy queue's values wander, so they need more."""
    from rands_simpy.analysis._independence import serial_correlation

    counts, means = _binned(trace, 40)
    return serial_correlation(counts) > 0.55 or serial_correlation(means) > 0.7


def _recurs(trace: Trace) -> bool:
    """Whether a pattern comes two to four times, which is too seldom to call it a cycle."""
    bins = _BINS[0]
    lags = slice(bins // _FEWEST_CYCLES, bins // 2 + 1)
    return any(_correlations(x)[lags].max() > _REPEATS for x in _binned(trace, bins))


def _correlations(x: Floats) -> Floats:
    """The autocorrelation at each lag from 0. They are all 0 if ``x`` is constant."""
    x, n = x - x.mean(), len(x)
    covariances: Floats = np.correlate(x, x, "full")[n - 1 :] / np.arange(n, 0, -1)
    return covariances / (float(covariances[0]) or np.inf)


def _period(x: Floats) -> float | None:
    """The shortest lag whose autocorrelation peaks again at twice and three times that lag."""
    n, correlations = len(x), _correlations(x)
    for lag in range(3, n // _FEWEST_CYCLES + 1):
        is_peak = correlations[lag] == correlations[lag - lag // 3 : lag + lag // 3 + 1].max()
        if is_peak and correlations[lag] > _REPEATS and correlations[:lag].min() < 0:
            near = [np.arange(m * lag - m // 2 - 1, m * lag + m // 2 + 2) for m in (2, 3)]
            peaks = [int(lags[correlations[lags].argmax()]) for lags in near]
            if correlations[peaks].min() > _REPEATS:
                return peaks[-1] / 3
    return None
