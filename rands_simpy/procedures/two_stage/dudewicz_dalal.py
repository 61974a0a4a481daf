"""Dudewicz and Dalal's (1975) two stages, which compare weighted means."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.procedures._guarantee import Remark
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence, whole_counts
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.constants import dudewicz_dalal
from rands_simpy.procedures.two_stage.rinott import expect_final_size, largest_mean, last_stage


@documented
@dataclass(frozen=True)
class DudewiczDalal(ZoneProcedure):
    """Dudewicz and Dalal's two-stage procedure, which compares weighted means.

    It is like Rinott's procedure, with a smaller constant and so slightly fewer observations. It
    weights each system's two stages so that every estimate has the same t distribution. The
    selected system therefore need not have the best of ``result.means``, which are plain means.

    **Promise: within delta, and intervals.** With probability at least ``1 - alpha``, whatever the
    true means are, the selected system is the best or within ``delta`` of it, and every row of
    ``result.intervals`` covers that system's mean minus the best of the other means.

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
    rands_simpy.Rinott : The same promise from plain means.
    rands_simpy.constants.dudewicz_dalal : The constant h.

    References
    ----------
    After Dudewicz and Dalal (1975).
    """

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        h, n0 = dudewicz_dalal(sampler.k, self.n0 - 1, 1 - self.alpha), self.n0

        def ideal_size(values: Floats) -> float:
            return (h / self.delta) ** 2 * float((values[:n0] - values[0]).var(ddof=1))

        def final_size(first_stage: Floats) -> int:
            return int(whole_counts(max(n0 + 1, ideal_size(first_stage))))

        expect_final_size(sampler, n0, final_size)
        last_stage(sampler, np.array([final_size(row) for row in self._first_stage(sampler)]))
        weighted = sampler.means()
        for i in range(sampler.k):
            values = sampler.used(i) - sampler.used(i)[0]
            if ideal := ideal_size(sampler.used(i)):
                n = len(values)
                # The first stage's weight W, less the n0 / n that it has in the plain mean.
                excess = math.sqrt(n0 * (n - n0) * max(n / ideal - 1, 0)) / n
                weighted[i] += excess * (values[:n0].mean() - values[n0:].mean())
        return largest_mean(weighted, self.alpha, self.delta, Remark.WEIGHTED_MEANS)
