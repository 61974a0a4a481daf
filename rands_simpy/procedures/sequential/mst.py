"""A variant of MST, Hong and Nelson's (2005) multi-stage procedure with a tradeoff.

The stages and the screening follow their outline. The rule for a stage's size is our own.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._guarantee import Guarantee, Promise, Unproved
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence, whole_counts
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential import lookahead_hints as hints
from rands_simpy.procedures.sequential.continuation_region import CELLS, PairedRegion, half_width
from rands_simpy.procedures.sequential.kn import kn_setup
from rands_simpy.procedures.sequential.screening import Race

_STEPS = 50  # in the integral that gives a stage's size


@documented
@dataclass(frozen=True)
class MST(ZoneProcedure):
    """A variant of Hong and Nelson's multi-stage sequential procedure with a tradeoff (MST).

    It samples in stages, whose sizes balance the cost of observations against the cost of switching
    between systems. In each stage the leader goes first, and a challenger stops as soon as it is
    beaten. It suits studies with costly switches and ``lookahead=False``.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more. For independent systems
    this rests on experiment. With common random numbers it compares paired sums as MSS does, and
    the promise is proved.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. Common random numbers are allowed, and are off by default.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    switch_cost : float, default 10
        The cost of one switch, in observations. A small cost makes it like KN, and a large one like
        MSS. Unlike the ``switch_cost`` of ``select``, this one changes which observations are used.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.measure_costs : Measure the cost of a switch.

    References
    ----------
    Hong and Nelson (2005). The tradeoff between sampling and switching: new sequential procedures
    for indifference-zone selection. *IIE Transactions* 37:623-634. The rule for a stage's size is
    our own.
    """

    switch_cost: float = field(default=10.0, kw_only=True)

    crn = "allowed"

    def __post_init__(self) -> None:
        super().__post_init__()
        cost = _validate.non_negative(
            "switch_cost", self.switch_cost, "It is the cost of one switch, in samples."
        )
        object.__setattr__(self, "switch_cost", cost)

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        factor, slope = kn_setup(
            sampler.k, self.alpha, self.delta, self.n0 - 1, independent=not sampler.crn
        )
        forecast = hints.before_first_stage(sampler, self.n0, factor, slope)
        first_stage = self._first_stage(sampler)
        race, region = Race(sampler, first_stage), PairedRegion(first_stage, factor, slope)
        race.screen(region)

        stages = _Stages(sampler, first_stage, race.survivors, region)
        stages.ties = [(i, race.winner) for i in race.tied]
        most = int(hints.most_needed(sampler, race, region).max())
        forecast.survivors, forecast.heights = (lambda: stages.survivors), region.height
        sampler.expect(forecast, at_most=lambda: hints.only_for(sampler, stages.survivors, most))
        while len(stages.survivors) > 1:
            order = stages.best_first()
            heights = region.height(order[:1], order[1:])
            leads = stages.sums[order[0]] - stages.sums[order[1:]]
            size = stage_size(leads, heights, heights / factor, slope, stages.r, self.switch_cost)
            stages.take_stage(order, size)

        best = int(stages.survivors[0])
        guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        if not sampler.crn:
            guarantee = guarantee.noting(Unproved.AS_FOR_MSS)
        return Decision(best, guarantee, tied=sorted(i for i, j in stages.ties if j == best))


def stage_size(
    leads: Floats, heights: Floats, variances: Floats, slope: float, r: int, c: float
) -> int:
    """The longest wait before any of the leader's pairs is worth looking at again.

    A pair that leaves its region with a hazard rate h is best inspected at a rate sqrt(h / 2c).
    The wait is the time over which that rate integrates to one inspection.
    """
    from scipy.special import ndtr

    to_close = heights / slope - r
    still_open = to_close > 1
    if c == 0 or not still_open.any():
        return 1
    lead, left, variance = (x[still_open, None] for x in (leads, to_close, variances))
    step = np.maximum(left / _STEPS, 1)
    t = step * np.arange(1, _STEPS + 2)
    room, centre, spread = slope * (left - t), lead * (1 + t / r), np.sqrt(variance * t)
    undecided = ndtr((room - centre) / spread) - ndtr((-room - centre) / spread)
    hazard = -np.diff(np.log(np.maximum(undecided, 1e-300)), prepend=0, axis=1) / step
    inspections = np.cumsum(step * np.sqrt(np.maximum(hazard, 0) / (2 * c)), axis=1)
    due = ((inspections >= 1) | (undecided <= 1e-12)).argmax(axis=1)
    return int(whole_counts(np.minimum(t[np.arange(len(t)), due], left[:, 0]).max()))


class _Stages:
    """The survivors, and their sums over the r observations that each has."""

    def __init__(
        self, sampler: Sampler, first_stage: Floats, survivors: Ints, region: PairedRegion
    ) -> None:
        self._sampler = sampler
        self._region = region
        self._origin = first_stage[0, 0]  # so that a large offset costs no precision
        self.survivors = survivors
        self.sums: Floats = (first_stage - self._origin).sum(axis=1)
        self.r: int = first_stage.shape[1]
        self.ties: list[tuple[int, int]] = []

    def best_first(self) -> Ints:
        return self.survivors[np.argsort(-self.sums[self.survivors], kind="stable")]

    def take_stage(self, order: Ints, size: int) -> None:
        """``paths`` holds the running sums of the survivors that have completed this stage."""
        paths: dict[int, Floats] = {}
        for q in order.tolist():
            if paths and not self._challenge(q, paths, size):
                continue
            if paths or q != order[-1]:
                self._sampler.take(q, self.r + size - int(self._sampler.counts[q]))
                path = np.cumsum(self._sampler.used(q)[self.r :] - self._origin)
                if not self._sampler.crn:  # as in MSS, compare with r times the stage's mean
                    path = np.arange(1, size + 1) * (path[-1] / size)
                paths[q] = self.sums[q] + path
        for i, path in paths.items():
            self.sums[i] = path[-1]
        self.r += size

    def _challenge(self, q: int, paths: dict[int, Floats], size: int) -> bool:
        """Sample q until it is beaten (False), has beaten all of ``paths``, or ends the stage."""
        done, own = 0, self.sums[q]
        while paths and done < size:
            rivals = np.array(list(paths))
            most = min(size - done, max(16, CELLS // len(rivals)))
            steps = self._sampler.peek([q], most)[0] - self._origin
            steps[0] += own
            sums, end = steps.cumsum(), done + len(steps)
            leads = np.array([path[done:end] for path in paths.values()]) - sums
            heights = self._region.height(rivals, np.array([q]))[:, None]
            counts = self.r + np.arange(done + 1, end + 1)
            bounds = half_width(heights, self._region.steepest, counts)
            out = (np.abs(leads) > bounds) | (bounds == 0)
            exits = np.where(out.any(axis=1), out.argmax(axis=1), len(steps))
            final = leads[np.arange(len(rivals)), np.minimum(exits, len(steps) - 1)]
            wins = (exits < len(steps)) & (final >= 0)
            last = min(int(exits[wins].min() if wins.any() else exits.max()), len(steps) - 1)
            self._sampler.advance([q], last + 1)
            done, own = done + last + 1, sums[last]
            for i in rivals[(exits <= last) & ~wins].tolist():
                del paths[i]
                self._drop(i)
            if wins.any():
                self.ties += [(q, i) for i in rivals[(exits == last) & (final == 0)].tolist()]
                self._drop(q)
                return False
        return True

    def _drop(self, i: int) -> None:
        self.survivors = self.survivors[self.survivors != i]
        self._sampler.drop(i)
