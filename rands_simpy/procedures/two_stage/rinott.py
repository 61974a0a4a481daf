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
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler


@documented
@dataclass(frozen=True)
class Rinott(ZoneProcedure):
    """Rinott's two-stage procedure, which also bounds each system's distance from the best.

    The first stage estimates each system's variance, and that fixes how many observations the
    system gets in the second. Nothing is eliminated, so it takes more observations than a
    sequential procedure.

    **Promise: within delta, and intervals.** With probability at least ``1 - alpha``, whatever the
    true means are, the selected system is the best or within ``delta`` of it, and every row of
    ``result.intervals`` covers that system's mean minus the best of the other means. Each interval
    reaches ``delta`` beyond the estimated difference, and always includes 0.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. The systems must be simulated independently, so common random
    numbers void the guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $n0

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.procedures.ClarkYang : The same promise with common random numbers.
    rands_simpy.procedures.NSGS : Eliminates poor systems before the second stage.
    rands_simpy.constants.rinott : The constant h.

    Notes
    -----
    A system whose first stage has the standard deviation S gets ``max(n0, ceil((h S / delta)^2))``
    observations in all. On skewed output a short first stage often underestimates S, so raise
    ``n0``. :doc:`/background/core-procedures` follows the paper step by step.

    References
    ----------
    Rinott (1978). On two-stage selection procedures and related probability-inequalities.
    *Communications in Statistics* A7:799-811.

    Matejcik and Nelson (1993). Simultaneous ranking, selection and multiple comparisons for
    simulation.

    Examples
    --------
    The first system's true mean is 2 below the best of the others, and its interval covers that.

    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 2])
    >>> result = rs.select(systems, rs.Rinott(delta=0.5), goal="max", seed=1)
    >>> result.best
    'system 3'
    >>> low, high = result.intervals[0]
    >>> print(low <= -2 <= high)
    True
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
