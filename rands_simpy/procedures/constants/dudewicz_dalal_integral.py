"""Dudewicz and Dalal's (1975) constant h."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from rands_simpy.procedures._parameter_docs import documented_constant
from rands_simpy.procedures.constants.quadrature import checked, solve_risk


@lru_cache(maxsize=4096)
@documented_constant
def dudewicz_dalal(k: int, dof: float, confidence: float) -> float:
    """Compute Dudewicz and Dalal's constant h.

    A system with the standard deviation S needs ``(h S / delta)^2`` observations in
    :class:`rands_simpy.procedures.DudewiczDalal`.

    Parameters
    ----------
    $k
    $dof
    $confidence

    Returns
    -------
    float
        The constant h, or 0 if ``confidence`` is reached with no observations.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    Notes
    -----
    It solves ``E[F(T + h)^(k - 1)] = confidence``, where T has Student's t distribution with
    ``dof`` degrees of freedom, and F is its distribution function.

    References
    ----------
    After Dudewicz and Dalal (1975).

    Examples
    --------
    With more than two systems, it is smaller than Rinott's constant.

    >>> import rands_simpy as rs
    >>> rs.constants.dudewicz_dalal(10, 9, 0.95) < rs.constants.rinott(10, 9, 0.95)
    True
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
