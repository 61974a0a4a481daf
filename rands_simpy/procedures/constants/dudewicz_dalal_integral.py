"""Dudewicz and Dalal's (1975) constant h."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from rands_simpy.procedures.constants.quadrature import checked, solve_risk


@lru_cache(maxsize=4096)
def dudewicz_dalal(k: int, dof: float, confidence: float) -> float:
    """Dudewicz and Dalal's (1975) h for k systems whose variances have ``dof`` degrees of freedom.

    It solves E[F(T + h) ** (k - 1)] = confidence, where T is Student's t and F is its distribution.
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
