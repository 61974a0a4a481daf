"""KN+ (Benson, Goldsman and Pritchett 2006, section 2), and a variant of KN++."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from rands_simpy.procedures._guarantee import Assumption, Guarantee, Promise
from rands_simpy.procedures._parameter_docs import documented_for_steady_state
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential import lookahead_hints as hints
from rands_simpy.procedures.sequential.continuation_region import MatrixRegion
from rands_simpy.procedures.sequential.kn import kn_setup
from rands_simpy.procedures.sequential.screening import Race
from rands_simpy.procedures.steady_state.batching import Batching, StationaryProcedure

_GROWTH = 8  # KN++ updates whenever the runs have grown by one part in this many


@documented_for_steady_state
@dataclass(frozen=True)
class KNPlus(StationaryProcedure):
    """KN+: Kim and Nelson's sequential procedure for the correlated output of one long run.

    It is :class:`rands_simpy.KN`, with the variances estimated from batches of the first stage. It
    takes raw values, such as each customer's wait, and can stop after any of them. It is the first
    choice among the steady-state procedures. It examines every pair of systems, so it suits up to a
    few hundred.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

    **Assumptions.** Each system's output is a stationary series, and batches are much longer than
    its correlation lasts. The promise is asymptotic. Common random numbers help, and are on by
    default.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    $estimator

    Raises
    ------
    ArgumentError
        If an argument is out of range. With ``n0="auto"``, ``select`` raises it for a system that
        has not settled after 256,000 observations.

    See Also
    --------
    rands_simpy.SteadyState : The design that gives one long run of each system.
    rands_simpy.procedures.KNPlusPlus : Estimates the variances again as the runs grow.
    rands_simpy.procedures.RinottPlus : Two stages, with intervals.

    References
    ----------
    Benson, Goldsman and Pritchett (2006). Ranking and selection procedures for simulation.

    Examples
    --------
    Three series in which neighbouring values have a correlation of 0.5.

    >>> import rands_simpy as rs
    >>> systems = rs.models.ar1_systems([0, 0.1, 0.5], 0.5)
    >>> rs.select(systems, rs.procedures.KNPlus(delta=0.2), goal="max", seed=1).best
    'system 3'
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


@documented_for_steady_state
@dataclass(frozen=True)
class KNPlusPlus(StationaryProcedure):
    """A variant of KN++, which is KN+ with the variances estimated again as the runs grow.

    It takes fewer observations than :class:`rands_simpy.procedures.KNPlus`, but has less margin for
    error when the first stage is short. Like KN+, it suits up to a few hundred systems.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

    **Assumptions.** Each system's output is a stationary series, and batches are much longer than
    its correlation lasts. The promise is asymptotic. Common random numbers help, and are on by
    default.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    $estimator

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it for a system that has not settled after
        256,000 observations.

    Notes
    -----
    The schedule of updates is our own. The variances are estimated again whenever the runs have
    grown by an eighth. Both the size and the number of batches grow as the square root of the runs'
    length, so a batch size that you give applies to the first stage.

    References
    ----------
    Kim and Nelson (2006). On the asymptotic validity of fully sequential selection procedures for
    steady-state simulation. *Operations Research*.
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
