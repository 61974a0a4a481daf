"""Rinott's (1978) constant h."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from rands_simpy.procedures._parameter_docs import documented_constant
from rands_simpy.procedures.constants.quadrature import checked, chi_squared_rule, solve_risk


@lru_cache(maxsize=4096)
@documented_constant
def rinott(k: int, dof: float, confidence: float) -> float:
    """Compute Rinott's constant h.

    A system with the standard deviation S needs ``(h S / delta)^2`` observations in
    :class:`rands_simpy.Rinott`. ``NSGS``, ``GSP`` and ``RinottPlus`` use it too.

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
    It solves ``E_Y[E_X[Phi(h / sqrt(1/X + 1/Y))]^(k - 1)] = confidence``, where Phi is the standard
    normal distribution function, and X and Y are independent chi-squared(dof) / dof.

    References
    ----------
    Rinott (1978). On two-stage selection procedures and related probability-inequalities.
    *Communications in Statistics* A7:799-811.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> round(rs.constants.rinott(10, 9, 0.95), 2)
    4.29
    """
    from scipy.special import ndtr

    k, dof, alpha = checked(k, dof, confidence)
    nodes, weights = chi_squared_rule(dof)
    precision = 1 / np.sqrt(1 / nodes[:, None] + 1 / nodes)

    def risk(h: float) -> float:
        one_rival = ndtr(-h * precision) @ weights
        return float(-np.expm1((k - 1) * np.log1p(-one_rival)) @ weights)

    return solve_risk(risk, alpha)
