"""Fully sequential elimination with a common variance: Paulson (1964), Hartmann (1988, 1991).

After r rounds, a system is eliminated if its sum trails the largest by more than
max(0, a - lambda r).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

from rands_simpy import _validate
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import check_confidence
from rands_simpy.procedures._parameter_docs import documented_for_estimated_sigma
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.classical.variance_assumption import (
    CommonVariance,
    assuming_variance,
    first_stage,
)
from rands_simpy.procedures.sequential import lookahead_hints as hints
from rands_simpy.procedures.sequential.continuation_region import MatrixRegion
from rands_simpy.procedures.sequential.screening import Race

_SLOPE = "It is how far the boundary falls in each round, as a share of delta."
# Fabian's (1974) chance of leaving on the wrong side, as terms (weight, rate) of weight e^-(rate x)
_FABIAN = {0.5: ((0.5, 0.5),), 0.25: ((1.0, 0.75), (-0.5, 1.0))}


@documented_for_estimated_sigma
@dataclass(frozen=True)
class Paulson(CommonVariance):
    """Paulson's fully sequential procedure, for systems with a common variance.

    Each round takes one observation of every remaining system. A system is eliminated when its sum
    trails the largest by more than a boundary that narrows with each round.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

    **Assumptions.** The observations are independent and normal, with one variance for all systems.
    The systems must be simulated independently, so common random numbers void the guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    $sigma
    slope : float, default 0.25
        How far the boundary narrows in each round, as a share of ``delta``. It lies strictly
        between 0 and 1.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.procedures.Hartmann : The same procedure with a tighter boundary.
    rands_simpy.KN : Allows unequal variances.

    References
    ----------
    Paulson (1964). A sequential procedure for selecting the population with the largest mean from k
    normal populations. *Annals of Mathematical Statistics* 35:174-180.
    """

    slope: float = field(default=0.25, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "slope", _validate.probability("slope", self.slope, _SLOPE))

    def run(self, sampler: Sampler) -> Decision:
        k, n0, fall = sampler.k, self.n0 or 1, self.slope * self.delta
        check_confidence(self.alpha, k)
        dof = k * (n0 - 1) if self.sigma is None else math.inf
        factor = self._height(k, dof) / self.delta
        # A difference has twice the variance of one system, so the forecast's factor is halved.
        # With no first stage, forecasts cost more time than they save.
        forecast = hints.RaceForecast(sampler, n0, factor / 2, fall) if self.sigma is None else None
        sampler.expect(forecast)
        stage, variance, _ = first_stage(sampler, self.alpha, n0, self.sigma)
        region = MatrixRegion(k, factor * variance, fall)
        race = Race(sampler, stage)
        race.screen(region)
        hints.after_first_screening(sampler, race, region, forecast)
        race.run(region)
        guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        guarantee = assuming_variance(guarantee, sampler, self.sigma)
        return Decision(race.winner, guarantee, tied=race.tied, triangles=race.triangles(region))

    def _height(self, k: int, dof: float) -> float:
        """The triangle's height a, in units of variance / delta."""
        beta = constants.split_risk(self.alpha, k - 1, independent=False)
        return _solve(((1.0, 1 - self.slope),), dof, beta)


@documented_for_estimated_sigma
@dataclass(frozen=True)
class Hartmann(Paulson):
    """Hartmann's improvement of Paulson's procedure, for systems with a common variance.

    It eliminates systems round by round as :class:`rands_simpy.procedures.Paulson` does, but its
    boundary is tighter, so it takes fewer observations.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

    **Assumptions.** The observations are independent and normal, with one variance for all systems.
    The systems must be simulated independently, so common random numbers void the guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    $sigma
    slope : {0.25, 0.5}, default 0.25
        How far the boundary narrows in each round, as a share of ``delta``.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.KN : Allows unequal variances.

    References
    ----------
    Hartmann (1988). An improvement on Paulson's sequential ranking procedure. *Sequential Analysis*
    7:363-372.

    Hartmann (1991). An improvement on Paulson's procedure for selecting the population with the
    largest mean from k normal populations with a common unknown variance. *Sequential Analysis*
    10:1-16.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 2])
    >>> rs.select(systems, rs.procedures.Hartmann(delta=0.5), goal="max", seed=1).best
    'system 3'
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.slope not in _FABIAN:
            raise _validate.refuse("slope", "be 0.25 or 0.5", self.slope, _SLOPE)

    def _height(self, k: int, dof: float) -> float:
        beta = constants.split_risk(self.alpha, k - 1, independent=True)
        return _solve(_FABIAN[self.slope], dof, beta)


@lru_cache(maxsize=1024)
def _solve(terms: tuple[tuple[float, float], ...], dof: float, beta: float) -> float:
    """The x with E[sum of weight e^-(rate x V)] = beta, where V is chi-squared(dof) / dof."""

    def exponent(t: float) -> float:
        return t if dof == math.inf else dof / 2 * math.log1p(2 * t / dof)

    return constants.solve_risk(
        lambda x: sum(weight * math.exp(-exponent(rate * x)) for weight, rate in terms), beta
    )
