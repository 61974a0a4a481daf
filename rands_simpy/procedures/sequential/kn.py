"""KN: Kim and Nelson (2001), as stated by Alexopoulos and Kim (2005, section 4.1)."""

from __future__ import annotations

from dataclasses import dataclass

from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential.continuation_region import PairedRegion, Region
from rands_simpy.procedures.sequential.lookahead_hints import RaceForecast
from rands_simpy.procedures.sequential.screening import Race


@dataclass(frozen=True)
class KN(ZoneProcedure):
    """Fully sequential: one observation of every survivor at a time, until one is left.

    It takes the fewest samples of the classical procedures, and gains from common random numbers.
    """

    crn = "helps"

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        beta = constants.split_risk(self.alpha, sampler.k - 1, independent=False)
        # r W(r) = max(0, h^2 S^2 / (2 delta) - r delta / 2)
        factor, slope = constants.triangle(beta, self.n0 - 1) / (2 * self.delta), self.delta / 2
        forecast = RaceForecast(sampler, self.n0, factor, slope)
        sampler.expect(forecast)
        first_stage = self._first_stage(sampler)
        race, region = Race(sampler, first_stage), PairedRegion(first_stage, factor, slope)
        finish(sampler, race, region, forecast)
        guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        return Decision(race.winner, guarantee, tied=race.tied, triangles=race.triangles(region))


def finish(sampler: Sampler, race: Race, region: Region, forecast: RaceForecast | None) -> None:
    """Screen the first stage, then race to the end within one region."""
    race.screen(region)
    if forecast is not None:
        forecast.survivors, forecast.heights = (lambda: race.survivors), region.height
    sampler.expect(forecast, at_most=lambda: race.most_needed(region))
    race.run(region)
