"""What the choice gains over the baseline, or else over the runner-up, with an interval.

The choice and the runner-up are both picked by looking at the data, so an ordinary interval for
their difference misses too often. The first of these that applies is used.

1. Against a baseline, ``Result.differences``.
2. The procedure's own intervals, which bound each mean minus the best of the others. With larger
   as better, let L_i be system i's lower end. The choice c leads every other system by at least
   L_c. It leads the runner-up r by no more than the best of r's rivals does, which is at most
   -L_r. So [L_c, -L_r] holds whenever those intervals do. The upper end of c's own interval would
   not do, since it bounds the lead over the true second best, which need not be r. L_c is never
   above 0, so it cannot say how far a clear winner leads. There 3 is used, if it shows a lead.
3. Anytime's bound on the paired differences, at a risk of alpha / (k (k - 1)). That covers every
   ordered pair at every sample size, and so any pair that the data pick, whenever sampling stopped.
4. An ordinary interval, which is said to be descriptive. This is for output that is correlated or
   in doubt, and for a runner-up with too few observations to give the bound of 3.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import is_exact
from rands_simpy.engine.results import reading_notes
from rands_simpy.engine.results.metrics import (
    DESCRIPTIVE_ALPHA,
    Metric,
    half_width,
    seems_correlated,
)
from rands_simpy.engine.results.outcomes import places, runner_up

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result


class Basis(Enum):
    """What an interval for a difference rests on."""

    GUARANTEE = auto()  # the procedure's own intervals
    AFTER_SELECTION = auto()  # a statement of its own, which allows for selection and stopping
    DESCRIPTIVE = auto()
    IN_DOUBT = auto()  # a check found a fault in the observations


class Difference(NamedTuple):
    """System ``ours`` minus system ``theirs``, in one metric and in the user's own sign."""

    ours: int
    theirs: int
    estimate: float
    """It is NaN in the rare case that it would lie outside the interval."""
    low: float
    high: float
    basis: Basis
    alpha: float
    """The risk that goes with the basis ``AFTER_SELECTION`` or ``DESCRIPTIVE``."""
    paired_on: int | None
    """If the estimate is not the difference of the two means: on how many pairs it rests."""


def baseline_of(result: Result) -> int | None:
    return None if result.baseline is None else result.names.index(result.baseline)


def gain(result: Result) -> Difference | None:
    """In the objective. It is ``None`` if there is no system to compare the choice with."""
    if (found := from_baseline(Metric(result))) is not None:
        return found
    if result.best is None or (rival := runner_up(result)) is None:
        return None
    return _from_runner_up(result, places(result, result.top)[-1], rival)


def from_baseline(metric: Metric) -> Difference | None:
    """It is ``None`` if there is no baseline, or if the baseline leads."""
    result, bounds = metric.result, metric.differences
    lead, baseline = result._lead, baseline_of(result)
    if bounds is None or baseline is None or baseline == lead:
        return None
    basis = Basis.AFTER_SELECTION if result._differences_hold else Basis.IN_DOUBT
    return _difference(metric, lead, baseline, bounds[lead], basis)


def _from_runner_up(result: Result, ours: int, theirs: int) -> Difference:
    metric = Metric(result)
    x, y = _pairs(metric, ours, theirs)
    is_long_run = bool(result.switched_by[ours] or result.switched_by[theirs])
    # A stored result does not say which warnings withdrew the guarantee, so any of them may have.
    is_in_doubt = not result.guaranteed and bool(reading_notes.doubts(result.warnings))
    any_pair = np.array([-math.inf, math.inf])
    if len(x) and not (is_in_doubt or is_long_run or seems_correlated(x - y)):
        any_pair = _for_any_pair(x, y, len(result.names), _alpha(result))
    if result.guaranteed and result.intervals is not None:
        (our_low, our_high), (their_low, their_high) = result.intervals[[ours, theirs]]
        if result.goal == "max":
            bounds, is_clear = [our_low, -their_low], our_low == 0 < any_pair[0]
        else:
            bounds, is_clear = [-their_high, our_high], our_high == 0 > any_pair[1]
        if np.isfinite(bounds).any() and not is_clear:
            return _difference(metric, ours, theirs, np.array(bounds), Basis.GUARANTEE)
    if np.isfinite(any_pair).all():
        return _difference(metric, ours, theirs, any_pair, Basis.AFTER_SELECTION)
    if result.crn and len(x):
        centre, half = (x - y).mean(), half_width(x - y, is_long_run=is_long_run)
    else:
        centre = result.means[ours] - result.means[theirs]
        half = math.hypot(metric.margin(ours), metric.margin(theirs))
    ends = centre + np.array([-1, 1]) * (math.inf if math.isnan(half) else half)
    basis = Basis.IN_DOUBT if is_in_doubt else Basis.DESCRIPTIVE
    return _difference(metric, ours, theirs, ends, basis)


def _for_any_pair(x: Floats, y: Floats, k: int, alpha: float) -> Floats:
    from rands_simpy.procedures.anytime.evidence import Evidence

    paired = Evidence([x, y].__getitem__, 2, alpha / (k * (k - 1))).against(1)
    return np.array([paired.D[0] - paired.margin[0], paired.D[0] + paired.margin[0]])


def _pairs(metric: Metric, ours: int, theirs: int) -> tuple[Floats, Floats]:
    """As many observations of each system as both have."""
    x, y = metric.values(ours), metric.values(theirs)
    return x[: len(y)], y[: len(x)]


def _alpha(result: Result) -> float:
    return result._baseline_alpha or DESCRIPTIVE_ALPHA


def _difference(metric: Metric, ours: int, theirs: int, bounds: Floats, basis: Basis) -> Difference:
    """Add the estimate. Means over unequal counts do not share their common random numbers."""
    result, (low, high) = metric.result, bounds.tolist()
    estimate, paired_on = float(metric.means[ours] - metric.means[theirs]), None
    if result.counts[ours] != result.counts[theirs] and (result.crn or not low <= estimate <= high):
        x, y = _pairs(metric, ours, theirs)
        if len(x) and np.isfinite(x - y).all() and (np.ptp(x) or np.ptp(y)):
            estimate, paired_on = float((x - y).mean()), len(x)
    if not is_exact(low, high) and (estimate < low or estimate > high):
        estimate, paired_on = math.nan, None  # the procedure's intervals rest on other estimates
    alpha = _alpha(result) if basis is Basis.AFTER_SELECTION else DESCRIPTIVE_ALPHA
    return Difference(ours, theirs, estimate, low + 0.0, high + 0.0, basis, alpha, paired_on)
