"""KN+ (Benson, Goldsman and Pritchett 2006, section 2), and a variant of KN++."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from rands_simpy.procedures._guarantee import Assumption, Guarantee, Promise
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential import lookahead_hints as hints
from rands_simpy.procedures.sequential.continuation_region import MatrixRegion
from rands_simpy.procedures.sequential.kn import kn_setup
from rands_simpy.procedures.sequential.screening import Race
from rands_simpy.procedures.steady_state.batching import Batching, StationaryProcedure

_GROWTH = 8  # KN++ updates whenever the runs have grown by one part in this many


@dataclass(frozen=True)
class KNPlus(StationaryProcedure):
    """KN, with ``estimator`` applied to the first stage's series of paired differences.

    ``n0`` counts raw observations. With "auto", it and the estimator's batch size are fitted to
    the correlation.
    """

    crn = "helps"

    def run(self, sampler: Sampler) -> Decision:
        first_stage, batching = self._first_stage(sampler)
        race = Race(sampler, first_stage)
        region, forecast = _triangles(self, sampler, race, batching)
        race.screen(region)
        hints.after_first_screening(sampler, race, region, forecast)
        race.run(region)
        batching.review()
        triangles = race.triangles(region)
        return Decision(race.winner, _guarantee(self), tied=race.tied, triangles=triangles)


@dataclass(frozen=True)
class KNPlusPlus(StationaryProcedure):
    """KN+, with the variances estimated afresh as the runs grow (Kim and Nelson 2006).

    It takes fewer samples than KN+, and has less margin when the first stage is short. The
    schedule is our own: an update whenever the runs have grown by an eighth, with both the size
    and the number of batches growing as the root of their length.
    """

    crn = "helps"

    def run(self, sampler: Sampler) -> Decision:
        first_stage, batching = self._first_stage(sampler)
        race = Race(sampler, first_stage)
        n0, first_size = race.r, batching.size
        while True:
            region, forecast = _triangles(self, sampler, race, batching)
            race.screen(region)
            if race.r == n0:  # only to warn of a very long study: updates can exceed these limits
                sampler.expect(forecast, at_most=hints.most_needed(sampler, race, region).copy)
            hints.before_last_race(sampler, partial(hints.most_needed, sampler, race, region))
            sampler.expect(forecast)
            race.run(region, until=race.r + (race.r - 1) // _GROWTH)
            if len(race.survivors) == 1:
                break
            race.add_round()
            batching.measure(race.survivors)
            batching.require_settled()
            batching.choose(race.r, max(math.isqrt(first_size**2 * race.r // n0), batching.size))
        batching.review()
        return Decision(race.winner, _guarantee(self), tied=race.tied)


def _triangles(
    procedure: StationaryProcedure, sampler: Sampler, race: Race, batching: Batching
) -> tuple[MatrixRegion, hints.RaceForecast]:
    """The survivors' region, from all their observations so far, and a forecast within it."""
    variances, dof = np.zeros((sampler.k, sampler.k)), math.inf
    for i, j in combinations(race.survivors.tolist(), 2):
        estimate = batching.estimator(sampler.used(i) - sampler.used(j))
        variances[i, j] = variances[j, i] = estimate.variance * batching.correction
        dof = min(dof, estimate.dof)
    factor, slope = kn_setup(
        sampler.k, procedure.alpha, procedure.delta, dof, independent=not sampler.crn
    )
    region, typical = MatrixRegion(sampler.k, factor * variances, slope), variances.max() / 2
    forecast = hints.RaceForecast(sampler, race.r, factor, slope, lambda series: typical)
    forecast.survivors, forecast.heights = (lambda: race.survivors), region.height
    return region, forecast


def _guarantee(procedure: StationaryProcedure) -> Guarantee:
    guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, procedure.alpha, procedure.delta)
    return guarantee.noting(Assumption.STATIONARY)
