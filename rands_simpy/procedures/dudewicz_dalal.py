"""Dudewicz and Dalal's (1975) two stages, which compare weighted means."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.procedures.constants import checked, solve_risk
from rands_simpy.procedures.protocol import Decision, Sampler
from rands_simpy.procedures.rinott import largest_mean, two_stages
from rands_simpy.procedures.zone import ZoneProcedure, check_confidence


@dataclass(frozen=True)
class DudewiczDalal(ZoneProcedure):
    """Like ``Rinott``, with slightly fewer samples and no slack in its probability.

    It weights each system's two stages so that every estimate has the same t distribution, and
    so the selected system need not have the best plain mean. The systems must be independent.
    """

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        h, n0 = dudewicz_dalal(sampler.k, self.n0 - 1, 1 - self.alpha), self.n0

        def ideal_size(values: Floats) -> float:
            return (h / self.delta) ** 2 * float((values[:n0] - values[0]).var(ddof=1))

        two_stages(sampler, n0, lambda first: max(n0 + 1, ideal_size(first)))
        weighted = sampler.means()
        for i in range(sampler.k):
            values = sampler.used(i) - sampler.used(i)[0]
            if ideal := ideal_size(sampler.used(i)):
                n = len(values)
                # The first stage's weight W, less the n0 / n that it has in the plain mean.
                excess = math.sqrt(n0 * (n - n0) * max(n / ideal - 1, 0)) / n
                weighted[i] += excess * (values[:n0].mean() - values[n0:].mean())
        decision = largest_mean(weighted, self.alpha, self.delta)
        note = "The choice and the intervals rest on weighted means, not on the plain ones."
        return replace(decision, guarantee=f"{decision.guarantee} {note}")


@lru_cache(maxsize=4096)
def dudewicz_dalal(k: int, dof: float, confidence: float) -> float:
    """Dudewicz and Dalal's (1975) h for k systems whose variances have ``dof`` degrees of freedom.

    It solves E[F(T + h) ** (k - 1)] = confidence, where T is Student's t and F is its law.
    """
    from scipy.special import stdtr

    k, dof, alpha = checked(k, dof, confidence)
    points, shares = np.polynomial.legendre.leggauss(10)
    widening = np.sinh(np.arange(-3 - 40 / dof, 3 + 40 / dof, 0.2))

    def risk(h: float) -> float:
        # The integrand turns quickly near 0 and near -h, so the panels are finest there.
        edges = np.union1d(widening, widening - h)
        half = np.diff(edges)[:, None] / 2
        t = edges[:-1, None] + half * (1 + points)
        weights = half * shares * np.exp(-(dof + 1) / 2 * np.log1p(t**2 / dof))
        with np.errstate(divide="ignore"):
            beaten = -np.expm1((k - 1) * np.log1p(-stdtr(dof, -t - h)))
        return float((weights * beaten).sum() / weights.sum())

    return solve_risk(risk, alpha)
