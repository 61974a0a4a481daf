"""NSGS: Nelson, Swann, Goldsman and Song (2001), as in Alexopoulos and Kim (2005, section 4.1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import ZoneProcedure, leader, whole_counts
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.two_stage.rinott import last_stage
from rands_simpy.procedures.two_stage.subset import independent_whiskers, screen


@dataclass(frozen=True)
class NSGS(ZoneProcedure):
    """Screen once, then give the survivors Rinott's second stage. Each step has half of alpha.

    It suits many systems of which few are close to the best, and switches at most 2k times.
    The systems must be simulated independently.
    """

    def run(self, sampler: Sampler) -> Decision:
        sampler.expect(certain=True)
        first_stage = self._first_stage(sampler)
        whiskers = independent_whiskers(sampler, self.alpha / 2)
        kept = screen(sampler, sampler.means(), whiskers, self.delta)
        if len(kept) > 1:
            # h is for all k systems, not for the survivors alone.
            h = constants.rinott(sampler.k, self.n0 - 1, 1 - self.alpha / 2)
            counts = sampler.counts.copy()
            counts[kept] = whole_counts((h / self.delta) ** 2 * first_stage[kept].var(1, ddof=1))
            last_stage(sampler, np.maximum(counts, self.n0))
        best, tied = leader(sampler.means()[kept])
        guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        return Decision(int(kept[best]), guarantee, tied=kept[tied].tolist())
