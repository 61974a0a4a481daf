"""Intervals for a mean and for differences of means.

The half-width is Student's t times the standard error, over batch means for a long run. Two rules
of thumb widen it where that is known to fall short, and benchmarks/estimate_coverage.py measures
them:

- For skew, the first Cornish-Fisher term, (2 z^2 + 1) / 6 times |third cumulant| / variance of the
  estimate, is added on both sides. That is done after stopping on a precision, for batch means,
  and where alpha is shared among several intervals, since skew does most harm far out in a tail.
- For stopping at the first narrow interval, which favours a small sample variance, the half-width
  is multiplied by 1 + (kurtosis - 1) / (degrees of freedom), with a kurtosis of at least 3. The
  fraction is the squared relative error of the sample variance.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.engine.estimates.plan import Plan
from rands_simpy.engine.estimates.series import BATCHES, ROUNDING, Series, batch_means


class Rule(NamedTuple):
    """How an interval is made."""

    risk: float  # that the true value is beyond one given end
    for_skew: bool = False
    for_stopping: bool = False

    @classmethod
    def two_sided(cls, plan: Plan, together: int = 1) -> Rule:
        """For so many intervals to hold ``together``, by Bonferroni's inequality."""
        for_skew = plan.is_sequential or any(plan.long_runs) or together > 1
        return cls(plan.alpha / (2 * together), for_skew, plan.is_sequential)


class _Errors(NamedTuple):
    """The sampling distributions of some estimates."""

    variance: Floats
    skew_shift: Floats  # the third cumulant over the variance
    roughness: Floats  # the squared relative error of the variance
    dof: Floats

    def half_widths(self, rule: Rule) -> Floats:
        from scipy.special import ndtri, stdtrit

        dof = np.maximum(self.dof, 1)
        half = -stdtrit(dof, rule.risk) * np.sqrt(self.variance)
        if rule.for_stopping:
            half *= 1 + self.roughness
        if rule.for_skew:
            half += (2 * ndtri(rule.risk) ** 2 + 1) / 6 * abs(self.skew_shift)
        return np.where(self.dof < 1, np.inf, half)


def _errors(rows: Floats, *, is_long_run: bool) -> _Errors:
    """The sampling distribution of each row's mean."""
    rows = batch_means(rows, BATCHES) if is_long_run else rows
    n = rows.shape[1]
    centred = rows - rows.mean(axis=1, keepdims=True)
    scale = abs(centred).max(axis=1)  # so that cubes cannot overflow
    centred /= np.where(scale > 0, scale, 1)[:, None]
    squares = centred * centred
    second, third = squares.sum(axis=1), (squares * centred).sum(axis=1)
    variance = scale**2 * second / (n * max(n - 1, 1))
    second = np.maximum(second, 1)  # after scaling, it is below 1 only if a row is constant
    kurtosis = n * (squares * squares).sum(axis=1) / second**2
    roughness = np.maximum(kurtosis - 1, 2) / max(n - 1, 1)
    return _Errors(variance, scale * third / second / n, roughness, np.full(len(rows), n - 1.0))


def _own_errors(series: Series) -> _Errors:
    values = series.given if series.range else np.zeros(max(len(series.given), 1))
    return _errors(values[None], is_long_run=series.is_long_run)


def half_width(series: Series, rule: Rule) -> float:
    """It is infinite for one value, and NaN for none."""
    return float(_own_errors(series).half_widths(rule)[0]) if len(series.given) else math.nan


class Differences:
    """Intervals for the differences between systems in one metric."""

    def __init__(self, series: Sequence[Series], rule: Rule, *, paired: bool) -> None:
        self._series, self._rule, self._paired = series, rule, paired
        self.means = np.array([each.mean for each in series])
        if not paired:
            self._own = _Errors(*np.concatenate([*map(_own_errors, series)], axis=1))

    def between(self, systems: Sequence[int], base: int) -> tuple[Floats, Floats]:
        """The estimate and the half-width for each of ``systems`` minus ``base``."""
        centres, half = self._pairs(systems, base) if self._paired else self._welch(systems, base)
        return centres, np.where(np.isnan(centres), np.nan, half)

    def _welch(self, systems: Sequence[int], base: int) -> tuple[Floats, Floats]:
        ours, theirs = (_Errors(*(x[at] for x in self._own)) for at in (list(systems), [base]))
        variance = ours.variance + theirs.variance
        share = ours.variance / np.where(variance > 0, variance, 1)
        dof = 1 / (
            share**2 / np.maximum(ours.dof, 1) + (1 - share) ** 2 / np.maximum(theirs.dof, 1)
        )
        dof = np.where(np.minimum(ours.dof, theirs.dof) < 1, 0, np.maximum(dof, 1))
        shift = share * ours.skew_shift - (1 - share) * theirs.skew_shift
        roughness = share**2 * ours.roughness + (1 - share) ** 2 * theirs.roughness
        centres = self.means[list(systems)] - self.means[base]
        return centres, _Errors(variance, shift, roughness, dof).half_widths(self._rule)

    def _pairs(self, systems: Sequence[int], base: int) -> tuple[Floats, Floats]:
        """Each pair uses as many observations as both of its systems have."""
        other, alike = self._series[base], defaultdict[tuple[int, bool], list[int]](list)
        for place, i in enumerate(systems):
            one = self._series[i]
            n = min(len(one.values), len(other.values))
            alike[n, one.is_long_run or other.is_long_run].append(place)
        centres, half = np.empty((2, len(systems)))
        for (n, is_long_run), places in alike.items():
            group = [self._series[systems[place]] for place in places]
            values, counts = zip(*(one.first(n) for one in group), strict=True)
            theirs, their_count = other.first(n)
            ours, counts_in_both = np.array(values), np.minimum(counts, their_count)
            rows = ours - theirs
            errors = _errors(rows, is_long_run=is_long_run)
            errors = errors._replace(dof=np.minimum(errors.dof, counts_in_both - 1))
            # A difference that never varied may have missed an event the size of the range.
            in_step = np.ptp(rows, axis=1) <= ROUNDING * (abs(ours) + abs(theirs)).max(axis=1)
            ranges = np.maximum([one.range for one in group], other.range)
            missed = -math.log(self._rule.risk) * ranges / n
            centres[places] = rows[:, 0] + (rows - rows[:, :1]).mean(axis=1)
            half[places] = np.where(
                in_step & (counts_in_both > 1), missed, errors.half_widths(self._rule)
            )
        return centres, half
