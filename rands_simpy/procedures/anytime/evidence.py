"""``Evidence``: U(j, i), the bound on how far system j's mean is above system i's.

U(j, i) = D + b(n) s + L R / n, over the first n = min(n_j, n_i) differences X_j - X_i.

The first two terms are the confidence sequence, which is proved for normal differences. The third
is the guard against skew and rare events. It only widens the bound, so the proof stands, but as a
protection it is a heuristic. L is ln(1 / beta): an event with a chance of L / n is missed by n
observations with a probability of about beta. R is the size of such an event.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy._rounding import NO_VARIATION
from rands_simpy._series_table import SeriesTable
from rands_simpy.procedures.anytime.confidence_sequence import guarded_margin
from rands_simpy.procedures.anytime.moments import Moments

_SPARE_LEADERS = 3  # whose differences are kept, since a former leader often leads again
_TOGETHER = 100_000  # series whose new values are copied at once, which bounds the memory


class Comparison(NamedTuple):
    """Every system j against one system i."""

    n: Ints
    D: Floats
    s: Floats
    R: Floats
    margin: Floats  # b(n) s + L R / n


class Evidence:
    """``fetch(i)`` gives system i's observations so far, of which there must be at least one."""

    range_elsewhere: float | None = None
    """If these are only some of a study's systems, the ``noisiest_range`` of them all."""

    def __init__(self, fetch: Callable[[int], Floats], k: int, beta: float, top: int = 1) -> None:
        self.beta, self.L = beta, -math.log(beta)
        self._series, self.counts = SeriesTable.of(map(fetch, range(k)), k)
        self._fetch, every = fetch, np.arange(k)
        self._first = self._series.rows(every, 0, 1)[:, 0]
        early = self._series.reduced(_ranges, every, np.minimum(self.counts, 10))
        self._unit = float(max(early.max(), np.ptp(self._first))) or 1.0
        self._own = Moments(self._first, self._unit)
        self._differences: dict[int, Moments] = {}  # from each recent leader; the latest is last
        self._most_kept = top + _SPARE_LEADERS
        self._current: set[int] = set()  # the leaders whose differences are up to date

    def series(self, i: int) -> Floats:
        return self._series[i][: self.counts[i]]

    def ranges(self, systems: Ints) -> Floats:
        return self._series.reduced(_ranges, systems, self.counts[systems])

    def update(self, counts: Ints) -> None:
        """Take in the observations up to ``counts``."""
        for j in (counts > self.counts).nonzero()[0].tolist():
            self._series.put(j, self._fetch(j))
        self.counts = counts.copy()
        self._current.clear()

    def own(self) -> Moments:
        """Of each system's own observations."""
        moments = self._own
        (rows,) = (self.counts > moments.n).nonzero()
        for some in _in_parts(rows):
            ends = self.counts[some]
            moments.extend(some, ends, self._series.joined(some, moments.n[some], ends))
        return moments

    def differences(self, i: int) -> Moments:
        """Of each system's differences from system i."""
        kept = self._differences
        if i in self._current and i in kept:
            return kept[i]
        kept[i] = kept.pop(i) if i in kept else Moments(self._first - self._first[i], self._unit)
        if len(kept) > self._most_kept:
            del kept[next(iter(kept))]
        moments, n = kept[i], np.minimum(self.counts, self.counts[i])
        (rows,) = (n > moments.n).nonzero()
        for some in _in_parts(rows):
            starts, ends = moments.n[some], n[some]
            values = self._series.joined(some, starts, ends)
            sizes = ends - starts
            values -= self._series[i][
                np.arange(len(values)) + (ends - sizes.cumsum()).repeat(sizes)
            ]
            moments.extend(some, ends, values)
        self._current.add(i)
        return moments

    def against(self, i: int, R: Floats | None = None) -> Comparison:
        """An earlier ``R`` saves time. It will do to steer sampling, but not for a statement."""
        differences = self.differences(i)
        n, s = differences.n, differences.sd
        R = self._event_sizes(i) if R is None else R
        return Comparison(n, differences.mean, s, R, self.margin(n, s, R))

    def margin(self, n: Ints, s: Floats, R: Floats) -> Floats:
        return guarded_margin(n, s, R, self.beta)

    def _event_sizes(self, i: int) -> Floats:
        """R for each system against system i. In place i it is the pooled R alone."""
        own, differences = self.own(), self.differences(i)
        D, s = differences.mean, differences.sd
        # A leader often leads because it has not yet met an event that its neighbours have, so R
        # is pooled over them. A system that trails only because of rare events trails by under s.
        near = abs(D) <= s
        sizes, weights = differences.event_sizes()
        own_sizes, own_weights = own.event_sizes()
        shared = max(pooled(abs(own_sizes), own_weights, near), pooled(abs(sizes), weights, near))
        R: Floats = np.maximum(abs(sizes), shared)
        constant = self.is_constant(s, abs(own.mean[i]) + own.sd[i] + abs(D))
        constant[i] = False
        if constant.any():
            R[constant] = max(shared, self.unseen_difference(i))
        return R

    @staticmethod
    def is_constant(sd: Floats, size: Floats) -> NDArray[np.bool_]:
        return sd <= NO_VARIATION * abs(size)

    def unseen_difference(self, i: int) -> float:
        """R for differences that have never varied: the range of system i's own output.

        If that has not varied either, the noisiest system shows what may happen.
        """
        own = self.own()
        if not self.is_constant(own.sd[i], own.mean[i]):
            return float(np.ptp(self.series(i)))
        return max(self.noisiest_range(), self.range_elsewhere or 0)

    def noisiest_range(self) -> float:
        own = self.own()
        varies = ~self.is_constant(own.sd, own.mean)
        if not varies.any():
            return float(self.is_zero_or_one and self.range_elsewhere is None)
        return float(np.ptp(self.series(int((own.sd * varies).argmax()))))

    @property
    def is_zero_or_one(self) -> bool:
        """Such output has a known range, even before both values have been seen."""
        sizes = abs(self._first)
        return bool(((sizes == 0) | (sizes == 1)).all())


def _ranges(rows: Floats) -> Floats:
    ranges: Floats = np.ptp(rows, axis=1)
    return ranges


def _in_parts(rows: Ints) -> list[Ints]:
    return [rows[start : start + _TOGETHER] for start in range(0, len(rows), _TOGETHER)]


def pooled(sizes: Floats, weights: Floats, near: NDArray[np.bool_]) -> float:
    weights = weights[near]
    return float((sizes[near] * weights).sum() / weights.sum()) if len(weights) else 0.0
