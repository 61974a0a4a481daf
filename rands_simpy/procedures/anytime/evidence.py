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
from rands_simpy.procedures.anytime.confidence_sequence import widths
from rands_simpy.procedures.anytime.moments import Moments

_ROUNDING = 1e-14  # of the values' size; differences that vary by less are constant
_SPARE_LEADERS = 3  # whose differences are kept, since a former leader often leads again


class Comparison(NamedTuple):
    """Every system j against one system i."""

    n: Ints
    D: Floats
    s: Floats
    R: Floats
    margin: Floats  # b(n) s + L R / n


class Evidence:
    """``fetch(i)`` gives system i's observations so far, of which there must be at least one."""

    def __init__(self, fetch: Callable[[int], Floats], k: int, beta: float, top: int = 1) -> None:
        self.beta, self.L = beta, -math.log(beta)
        self.series = [fetch(i) for i in range(k)]
        self.counts: Ints = np.array([len(values) for values in self.series])
        self._fetch = fetch
        self._first = np.array([values[0] for values in self.series])
        self._unit = float(np.ptp(np.concatenate([values[:10] for values in self.series]))) or 1.0
        self._own = Moments(self._first, self._unit)
        self._differences: dict[int, Moments] = {}  # from each recent leader; the latest is last
        self._most_kept = top + _SPARE_LEADERS
        self._current: set[int] = set()  # the leaders whose differences are up to date

    def update(self, counts: Ints) -> None:
        """Take in the observations up to ``counts``."""
        for j in (counts > self.counts).nonzero()[0].tolist():
            self.series[j] = self._fetch(j)
        self.counts = counts.copy()
        self._current.clear()

    def own(self) -> Moments:
        """Of each system's own observations."""
        moments = self._own
        (rows,) = (self.counts > moments.n).nonzero()
        if len(rows):
            starts = zip(rows.tolist(), moments.n[rows].tolist(), strict=True)
            values = np.concatenate([self.series[j][start:] for j, start in starts])
            moments.extend(rows, self.counts[rows], values)
        return moments

    def differences(self, i: int) -> Moments:
        """Of each system's differences from system i."""
        kept = self._differences
        if i in self._current and i in kept:
            return kept[i]
        kept[i] = kept.pop(i) if i in kept else Moments(self._first - self._first[i], self._unit)
        if len(kept) > self._most_kept:
            del kept[next(iter(kept))]
        moments, n, series = kept[i], np.minimum(self.counts, self.counts[i]), self.series
        (rows,) = (n > moments.n).nonzero()
        if len(rows):
            ends = n[rows]
            parts = [*map(slice, moments.n[rows].tolist(), ends.tolist())]
            theirs = [series[j][part] for j, part in zip(rows.tolist(), parts, strict=True)]
            ours = [*map(series[i].__getitem__, parts)]
            moments.extend(rows, ends, np.concatenate(theirs) - np.concatenate(ours))
        self._current.add(i)
        return moments

    def against(self, i: int, R: Floats | None = None) -> Comparison:
        """An earlier ``R`` saves time. It will do to steer sampling, but not for a statement."""
        differences = self.differences(i)
        n, s = differences.n, differences.sd
        R = self._event_sizes(i) if R is None else R
        return Comparison(n, differences.mean, s, R, self.margin(n, s, R))

    def history(self, j: int, i: int, n: Ints, R: Floats) -> Floats:
        """U(j, i) after each of the rising counts ``n``, with the guard that ``R`` gives."""
        x = self.series[j][: n[-1]] - self.series[i][: n[-1]]
        centre, starts = x.mean(), np.append(0, n[:-1])
        x -= centre
        mean, square = (np.add.reduceat(power, starts).cumsum() / n for power in (x, x * x))
        s = np.sqrt(np.maximum(square - mean * mean, 0))
        bounds: Floats = centre + mean + self.margin(n, s, R[j])
        return bounds

    def margin(self, n: Ints, s: Floats, R: Floats) -> Floats:
        b = widths(n, self.beta)
        margin: Floats = b * np.where(b < np.inf, s, 1) + self.L * R / n
        return margin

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
        return sd <= _ROUNDING * abs(size)

    def unseen_difference(self, i: int) -> float:
        """R for differences that have never varied: the range of system i's own output.

        If that has not varied either, the noisiest system shows what may happen.
        """
        own = self.own()
        varies = ~self.is_constant(own.sd, own.mean)
        if not varies.any():
            return float(self.is_zero_or_one)
        return float(np.ptp(self.series[i if varies[i] else int((own.sd * varies).argmax())]))

    @property
    def is_zero_or_one(self) -> bool:
        """Such output has a known range, even before both values have been seen."""
        sizes = abs(self._first)
        return bool(((sizes == 0) | (sizes == 1)).all())


def pooled(sizes: Floats, weights: Floats, near: NDArray[np.bool_]) -> float:
    weights = weights[near]
    return float((sizes[near] * weights).sum() / weights.sum()) if len(weights) else 0.0
