"""NSGS: Nelson, Swann, Goldsman and Song (2001), as in Alexopoulos and Kim (2005, section 4.1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import ZoneProcedure, leader, whole_counts
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.two_stage.rinott import last_stage
from rands_simpy.procedures.two_stage.subset import independent_whiskers, screen


@documented
@dataclass(frozen=True)
class NSGS(ZoneProcedure):
    """Nelson, Swann, Goldsman and Song's procedure (NSGS): screen once, then Rinott's second stage.

    The first stage eliminates the systems that are clearly behind, and only the rest get a second
    stage. Each of the two steps has half of ``alpha``. It suits a study that can have only two
    rounds of runs, in which most systems are far behind the best.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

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
    rands_simpy.procedures.SubsetSelection : The screening step alone.
    rands_simpy.Rinott : The second stage alone.

    References
    ----------
    Nelson, Swann, Goldsman and Song (2001). Simple procedures for selecting the best simulated
    system when the number of alternatives is large. *Operations Research* 49:950-963.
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
