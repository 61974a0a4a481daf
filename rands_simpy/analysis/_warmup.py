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
    """How many leading ``observations`` to delete: ``None`` if the series does not settle."""

    observations: int | None
    reason: str

    @property
    def settled(self) -> bool:
        return self.observations is not None

    def _parts(self) -> list[str]:
        return [self.reason]


@dataclass(frozen=True, eq=False)
class WelchCurve:
    """The ``average`` of the runs at each position, and its moving average, ``smoothed``.

    Both start at the first observation. ``smoothed`` ends ``window`` positions sooner.
    """

    average: Floats
    smoothed: Floats
    window: int
    replications: int


def welch(runs: ArrayLike | Iterable[ArrayLike], *, window: int | None = None) -> WelchCurve:
    """Welch's moving average (Alexopoulos and Kim 2005, section 3.1), to plot and read by eye.

    ``runs`` has one row per replication; longer rows are cut to the shortest. Each point averages
    ``window`` positions on either side, by default a twentieth of the length.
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


def find_warmup(x: ArrayLike) -> Warmup:
    """Find the end of the warm-up by MSER-5, or report that ``x`` does not settle.

    MSER-5 deletes the start, up to half of the series, that leaves the smallest naive standard
    error. The series has not settled if that takes the whole half, or if what remains still
    trends or wanders. One run cannot tell an unstable system from one that needs a longer run.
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
