"""Rinott's (1978) two stages, as Procedure R of Matejcik and Nelson (1993, section 4.1).

The step numbers and symbols are the paper's, except that we write delta for its w. The other
two-stage procedures share steps 5 and 7.
"""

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
        # Step 1: h solves Rinott's integral for n0, k and alpha.
        check_confidence(self.alpha, sampler.k)
        h = constants.rinott(sampler.k, self.n0 - 1, 1 - self.alpha)
        expect_final_size(sampler, self.n0, lambda Y_i: self._final_size(Y_i, h))
        # Step 2: take n0 observations Y_ij of each system.
        Y = self._first_stage(sampler)
        # Steps 3 and 4: the sample variances S_i^2, and the final sample sizes N_i.
        N = np.array([self._final_size(Y_i, h) for Y_i in Y])
        # Step 5: take N_i - n0 more observations of system i.
        last_stage(sampler, N)
        # Step 6: the overall sample means.
        means = sampler.means()
        # Step 7: select the largest, and form the intervals.
        return largest_mean(means, self.alpha, self.delta)

    def _final_size(self, Y_i: Floats, h: float) -> int:
        """N_i = max(n0, ceil((h S_i / delta)^2))."""
        S2_i = Y_i.var(ddof=1)
        return max(self.n0, int(whole_counts((h / self.delta) ** 2 * S2_i)))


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


def expect_final_size(sampler: Sampler, n0: int, size: Callable[[Floats], int]) -> None:
    """Let look-ahead simulate both stages in one visit: ``size`` needs only the system's first.

    This is not in the paper. It saves switches, and cannot change the decision.
    """
    sampler.expect(lambda i, simulated: size(simulated[i][:n0]), certain=True)
