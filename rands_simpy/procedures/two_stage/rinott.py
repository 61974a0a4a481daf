"""Rinott's (1978) two stages, with the intervals of Matejcik and Nelson (1993)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Note, Promise
from rands_simpy.procedures._indifference_zone import (
    ZoneProcedure,
    check_confidence,
    leader,
    whole_counts,
)
from rands_simpy.procedures._protocol import Decision, Sampler


@dataclass(frozen=True)
class Rinott(ZoneProcedure):
    """Two stages: the first gives each system's variance, and that gives its sample size.

    It eliminates nothing, so it takes many samples, but it bounds every system's distance from
    the best. The systems must be simulated independently.
    """

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        h = constants.rinott(sampler.k, self.n0 - 1, 1 - self.alpha)
        two_stages(sampler, self.n0, lambda first: (h / self.delta) ** 2 * first.var(ddof=1))
        return largest_mean(sampler.means(), self.alpha, self.delta)


def two_stages(sampler: Sampler, n0: int, size: Callable[[Floats], float]) -> Floats:
    """Take ``n0`` of each system, then bring it to ``size(its first stage)``. Returns stage one."""

    def count(first_stage: Floats) -> int:
        return max(n0, int(whole_counts(size(first_stage))))

    sampler.expect(lambda i, simulated: count(simulated[i][:n0]), certain=True)
    first_stage = sampler.take_each(np.arange(sampler.k), n0)
    last_stage(sampler, np.array([count(row) for row in first_stage]))
    return first_stage


def last_stage(sampler: Sampler, counts: Ints) -> None:
    """Bring each system to its final count."""
    sampler.expect(certain=True, at_most=lambda: counts)
    sampler.take_up_to(counts)


def largest_mean(means: Floats, alpha: float, delta: float, *notes: Note) -> Decision:
    """Select the largest mean, with multiple comparisons with the best of whisker ``delta``."""
    best, tied = leader(means)
    guarantee = Guarantee(Promise.WITHIN_DELTA_WITH_INTERVALS, alpha, delta, notes)
    return Decision(best, guarantee, intervals=mcb_intervals(means, delta), tied=tied)


def mcb_intervals(means: Floats, whisker: float) -> Floats:
    """Hsu's constrained intervals for each mean minus the largest of the others."""
    second, first = np.partition(means, -2)[-2:]
    gaps = means - np.where(means == first, second, first)
    return np.column_stack([np.minimum(gaps - whisker, 0), np.maximum(gaps + whisker, 0)])
