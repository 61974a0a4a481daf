"""Output that is too far from normal: rare, large values, and strong skew.

Only a few systems near the winner are examined, and their evidence is pooled, so that warnings do
not grow with the number of systems. The rules are heuristics, which benchmarks/doubts_output.py
measures.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.selection import Selection, used
from rands_simpy.engine.diagnostics.variation import MISSED_EVENTS, first_values, paired
from rands_simpy.engine.study import Study
from rands_simpy.procedures.two_stage.subset import SubsetSelection

# Hong and Nelson (2003, table 3): with n0 = 10, skewness 1.8 does no harm and 4 begins to.
_HARMLESS_SKEWNESS = 3.0
_IN_STAGES = 0.4  # of that limit, for a procedure that fixes its counts from the first stage
_LONG_TAIL_ERRORS = 12  # on long-tailed output, skewness varies far more than normal theory says
_MOST_RIVALS = 12
_FEWEST_FOR_TAIL, _FEWEST_FOR_SKEWNESS = 8, 30
# A tail is an event's size over the spread: 1.6 for normal output, and 3.0 for exponential.
_LONG_TAIL, _LONGEST_TAIL = 3.4, 40.0
# Noise is shared if differences have under this share of the systems' spread: all of them on the
# whole, or one of them by itself.
_SHARED_BY_ALL, _SHARED_BY_ONE = 0.8, 0.4
_SKEWED_DOWN = -0.5


def skewness_limit(n0: int) -> float:
    return _HARMLESS_SKEWNESS * math.sqrt(max(n0, 10) / 10)


def batch_for(skew: float) -> int:
    """How many observations to average, so that their skewness does no harm."""
    return math.ceil((skew / 1.5) ** 2)


class _Series(NamedTuple):
    """A system's own values or, if ``is_paired``, those minus the winner's."""

    system: int
    is_paired: bool
    n: int
    mean: float
    top: float
    sd: float
    skewness: float
    event: float  # sum |x|^3 / sum x^2 about the mean: the size of the values that give the sd
    spread: float  # the sd that the quartiles imply, which a rare event does not change

    @property
    def tail(self) -> float:
        return min(self.event / self.spread, _LONGEST_TAIL) if self.spread else _LONGEST_TAIL

    def lead_over(self, winner: _Series) -> float:
        return self.mean if self.is_paired else self.mean - winner.mean

    def is_close_to(self, winner: _Series) -> bool:
        """Whether it trails by under a standard error."""
        error = self.sd / math.sqrt(self.n)
        if not self.is_paired:
            error = math.hypot(error, winner.sd / math.sqrt(winner.n))
        return self.lead_over(winner) > -error


def check_skewness(study: Study, selection: Selection) -> None:
    winner = _summary(selection.best, used(study, selection.best), is_paired=False)
    rivals, medians = _rivals(study, selection.best)
    # A system far behind, such as an overloaded queue, says nothing about the winner's tail.
    spread = min(rival.spread if rival.is_paired else winner.spread for rival in rivals)
    reach = (selection.delta or 0) + spread
    near = [rival for rival, median in zip(rivals, medians, strict=True) if median >= -reach]
    if not all(rival.is_paired for rival in rivals):
        near.append(winner)
    near = [series for series in near if series.sd and series.n >= _FEWEST_FOR_TAIL]
    close = any(rival.is_close_to(winner) for rival in rivals)
    doubt = _rare_event(study, selection, winner, rivals, near)
    if doubt := doubt or _skew(study, selection, near, close=close):
        study.warn(doubt)


def _rivals(study: Study, best: int) -> tuple[list[_Series], list[float]]:
    """The strongest rivals and their median leads. Medians ignore who has met a rare event.

    Where common random numbers cancel most of the noise, only the differences matter.
    """
    rows = first_values(study, 10)
    n = rows.shape[1]
    leads = np.sort(rows - rows[best])
    medians = (leads[:, (n - 1) // 2] + leads[:, n // 2]) / 2
    order = (-medians).argsort(kind="stable")
    chosen = order[(order != best) & ~study.table.infeasible[order]][:_MOST_RIVALS]
    shared = np.zeros(len(chosen), dtype=bool)
    if study.crn:
        own = np.minimum(_spread(np.sort(rows[chosen]).T), _spread(np.sort(rows[best])))
        left = _spread(leads[chosen].T)
        most = 2 * np.count_nonzero(left <= _SHARED_BY_ALL * own) > len(chosen)
        shared = (left <= _SHARED_BY_ONE * own) | most
    rivals = [
        _summary(
            i, np.subtract(*paired(study, i, best)) if both else used(study, i), is_paired=both
        )
        for i, both in zip(chosen.tolist(), shared.tolist(), strict=True)
    ]
    return rivals, medians[chosen].tolist()


def _spread(ordered: Floats) -> Floats:
    quarter = len(ordered) // 4
    spread: Floats = (ordered[-1 - quarter] - ordered[quarter]) / 1.35
    return spread


def _summary(system: int, values: Floats, *, is_paired: bool) -> _Series:
    x, n = np.sort(values), len(values)
    if x[0] == x[-1]:
        return _Series(system, is_paired, n, float(x[0]), float(x[0]), 0, 0, 0, 0)
    mean, top, spread = float(x.sum()) / n, float(x[-1]), float(_spread(x))
    scale = top - float(x[0])
    x = (x - mean) / scale  # so that cubes cannot overflow
    squares = x * x
    second, third, size = float(x.dot(x)), float(squares.dot(x)), float(squares.dot(abs(x)))
    sd, skewness = scale * math.sqrt(second / n), third / second**1.5 * math.sqrt(n)
    return _Series(system, is_paired, n, mean, top, sd, skewness, scale * size / second, spread)


def _rare_event(
    study: Study, selection: Selection, winner: _Series, rivals: list[_Series], near: list[_Series]
) -> Doubt | None:
    """Withdraw the guarantee if events like those seen could put a rival more than delta ahead."""
    if sum(series.n * (series.tail - _LONG_TAIL) for series in near) <= 0:
        return None
    largest = max(series.sd for series in near)
    weights = [series.n * (series.sd / largest) ** 2 for series in near]
    size = float(np.average([series.event for series in near], weights=weights))
    helps = sum(w * s.skewness * s.sd for w, s in zip(weights, near, strict=True)) > 0
    delta, table = selection.delta or 0, study.table
    if not delta or isinstance(selection.procedure, SubsetSelection):  # what is kept is not lost
        rivals = [rival for rival in rivals if not table.in_contention[rival.system]]

    def could_lead(rival: _Series) -> bool:
        if rival.is_paired and rival.top <= 0 and rival.skewness < _SKEWED_DOWN:
            return False  # it was never ahead, and the events only put it further behind
        lead = rival.lead_over(winner)
        # The winner's whole count limits the harmful events that it has missed. But the rival's
        # shorter count is all the evidence if events help, or if it may have lost to a run of luck:
        # it is now well ahead, or it is level and shows no harmful events of its own.
        unlucky = lead > delta / 2 or (lead > -delta and rival.skewness > _SKEWED_DOWN)
        n = min(rival.n, winner.n) if rival.is_paired or helps or unlucky else winner.n
        return lead + MISSED_EVENTS * size / n > delta

    names = [table.names[rival.system] for rival in rivals if could_lead(rival)]
    if not names:
        return None
    fix = "Use more observations of each system, so that each meets several of them."
    if delta:
        n0 = 2 * max(MISSED_EVENTS * size / delta, int(selection.first_stage.min()))
        fix = f"Use a first stage that meets several of them: n0={np.ceil(n0):.0f} or more."
    return Doubt(
        "rare-event",
        [table.names[winner.system], *names],
        f"The output is skewed by occasional jumps of about {size:.3g}, and too few were seen to "
        f'rule out that {listed(names)} would beat "{table.names[winner.system]}".',
        fix,
        voids_guarantee=True,
    )


def _skew(study: Study, selection: Selection, near: list[_Series], *, close: bool) -> Doubt | None:
    """A caution, if the series near the winner are strongly skewed on average.

    A sequential procedure bears far more skew, and is cautioned only if its finish was ``close``.
    """
    in_stages = study.planner.certain
    near = [series for series in near if series.n >= _FEWEST_FOR_SKEWNESS]
    if not near or not (in_stages or close):
        return None
    total = sum(series.n for series in near)
    skew = sum(series.n * abs(series.skewness) for series in near) / total
    error, limit = math.sqrt(6 / total), skewness_limit(int(selection.first_stage.min()))
    limit = max(_IN_STAGES * limit, 5 * error) if in_stages else limit + _LONG_TAIL_ERRORS * error
    if skew <= limit:
        return None
    skewed = [series for series in near if abs(series.skewness) > limit]
    names = [study.table.names[series.system] for series in skewed]
    what = f"observations of {listed(names)}"
    if all(series.is_paired for series in skewed):
        what = f"differences between the winner and {listed(names)}"
    worst = max(abs(series.skewness) for series in skewed)
    return Doubt(
        "skew",
        names,
        f"The {what} are strongly skewed (up to {worst:.1f}), so the chance of a correct selection "
        "may be a few percentage points lower than stated.",
        f"Average runs into each observation, with batch_size={batch_for(worst)} or so.",
    )
