"""MSS, the minimum switching sequential procedure: Hong and Nelson (2003, section 2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise, Remark, Unproved
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence, whole_counts
from rands_simpy.procedures._protocol import Decision, Forecast, Sampler
from rands_simpy.procedures.sequential.continuation_region import PairedRegion
from rands_simpy.procedures.sequential.lookahead_hints import RaceForecast, most_needed
from rands_simpy.procedures.sequential.screening import Race


@dataclass(frozen=True)
class MSS(ZoneProcedure):
    """The leader takes all it could ever need; each challenger then runs until one of them loses.

    It switches at most 2k times. ``bound="paulson"`` is the proved form. Fabian's bound takes
    fewer samples, and rests on experiment.

    As published, MSS loses its guarantee under common random numbers: it sets one system's whole
    mean against part of another's sum, while its variances are of paired differences. So with
    them it compares paired sums, and splits alpha by Bonferroni. Each pair is then KN's process,
    and both bounds are proved.
    """

    bound: Literal["fabian", "paulson"] = "fabian"

    crn = "allowed"

    def __post_init__(self) -> None:
        super().__post_init__()
        _validate.one_of("bound", self.bound, ("fabian", "paulson"))

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        n0, fabian = self.n0, self.bound == "fabian"
        slope = self.delta / (2 if fabian else 4)
        beta = constants.split_risk(self.alpha, sampler.k - 1, independent=not sampler.crn)
        # Equations 5 and 2: Paulson's bound has beta where Fabian's has 2 beta.
        factor = constants.triangle(beta if fabian else beta / 2, n0 - 1) / (self.delta - slope) / 4
        sampler.expect(_first_stage_forecast(sampler, n0, factor, slope))
        first_stage = self._first_stage(sampler)
        race, region = Race(sampler, first_stage), PairedRegion(first_stage, factor, slope)
        race.screen(region)
        most = most_needed(sampler, race, region)
        sums = (first_stage - first_stage[0, 0]).sum(axis=1)
        order = race.survivors[np.argsort(-sums[race.survivors], kind="stable")]

        best, tied = int(order[0]), race.tied if order[0] == race.winner else []
        stage_size = 0  # N_B; 0 until the leader has been given its observations
        for place in range(1, len(order)):
            rival = int(order[place])
            if not stage_size:
                highest = region.height(np.array(best), order[place:]).max()
                stage_size = max(int(whole_counts(highest / slope)) - n0, 1)
                sampler.expect(certain=True, at_most=lambda: most)
                sampler.take(best, max(n0 + stage_size - int(sampler.counts[best]), 0))
            # A challenger is never left and returned to, so there is no switch to save.
            sampler.expect(lambda i, simulated: [0], at_most=lambda: most)
            height = float(region.height(np.array(best), np.array(rival)))
            lead = self._duel(sampler, best, rival, sums[best] - sums[rival], height, slope)
            if lead == 0:
                tied = [*tied, rival]
            sampler.drop(rival if lead >= 0 else best)
            if lead < 0:
                best, tied, stage_size = rival, [], 0
        return Decision(best, self._guarantee(sampler.crn), tied=tied)

    def _duel(
        self, sampler: Sampler, best: int, rival: int, lead: float, height: float, slope: float
    ) -> float:
        """Sample ``rival`` until Z leaves the triangle, and return Z."""
        ahead, r = sampler.used(best)[self.n0 :], 0
        mean = ahead.mean()
        while True:
            theirs = sampler.peek([rival], len(ahead) - r)[0]
            steps = (ahead[r : r + len(theirs)] if sampler.crn else mean) - theirs  # equation 3
            steps[0] += lead
            path = steps.cumsum()
            counts = self.n0 + r + np.arange(1, len(path) + 1)
            out = (np.abs(path) >= height - slope * counts) | (counts == self.n0 + len(ahead))
            taken = int(out.argmax()) + 1 if out.any() else len(path)
            sampler.advance([rival], taken)
            r, lead = r + taken, float(path[taken - 1])
            if out[taken - 1]:
                return lead

    def _guarantee(self, crn: bool) -> Guarantee:
        guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        if crn:
            return guarantee
        if self.bound == "paulson":
            return Guarantee(Promise.WITHIN_DELTA, self.alpha, self.delta).noting(
                Remark.PAULSON_BOUND
            )
        return guarantee.noting(Unproved.FABIAN_BOUND)


def _first_stage_forecast(sampler: Sampler, n0: int, factor: float, slope: float) -> Forecast:
    """As in a race, except that a system that turns out to lead runs to its triangles' ends."""
    race = RaceForecast(sampler, n0, factor, slope)
    leading, seen = [-np.inf], set()

    def forecast(i: int, simulated: Sequence[Floats]) -> Floats:
        counts, first = race(i, simulated), simulated[i][:n0]
        leading[0] = max(leading[0], first.mean())
        seen.add(i)
        if first.mean() == leading[0] and not sampler.crn:
            # It keeps the lead with the chance that none of those still to come is ahead of it.
            keeps: Ints = np.arange(len(counts) * len(seen) // sampler.k)
            counts[keeps] = np.linspace(2, 4.5, len(keeps)) * first.var(ddof=1) * factor / slope
        return counts

    return forecast
