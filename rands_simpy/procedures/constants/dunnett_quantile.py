"""The largest of k - 1 equicorrelated normal or t variables (Bechhofer 1954, Dunnett 1955)."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy.procedures._parameter_docs import documented_constant
from rands_simpy.procedures.constants.quadrature import checked, chi_squared_rule, solve_risk


def _miss_probability(k: int, h: ArrayLike) -> Floats:
    """1 - G_k(h), by the trapezoid rule, with full relative precision when it is small."""
    from scipy.special import log_ndtr

    z = np.arange(-12, 9, 0.08)
    weights = np.exp(-(z**2) / 2)
    beaten = -np.expm1((k - 1) * log_ndtr(np.asarray(h, dtype=np.float64)[..., None] + z))
    miss: Floats = beaten @ (weights / weights.sum())
    return miss


def lead_probability(k: int, h: ArrayLike) -> Floats:
    """G_k(h) = E[Phi(Z + h) ** (k - 1)], for each h.

    It is the chance that a unit normal with mean h exceeds k - 1 independent standard normals.
    """
    return 1 - _miss_probability(k, h)


@lru_cache(maxsize=4096)
@documented_constant
def dunnett(k: int, dof: float, confidence: float) -> float:
    """Compute Dunnett's one-sided critical value.

    It is the ``confidence`` quantile of the largest of k - 1 Student's t variables that have a
    correlation of 1/2. ``NelsonMatejcik``, ``Bechhofer`` and ``Gupta`` use it.

    Parameters
    ----------
    $k
    dof : float
        The degrees of freedom of the pooled variance estimate, or ``math.inf`` for a known
        variance. Bechhofer's constant h is then sqrt(2) times the result.
    $confidence

    Returns
    -------
    float
        The critical value g, or 0 if the quantile is negative.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    Notes
    -----
    It solves ``E[Phi(Z + sqrt(2) g W)^(k - 1)] = confidence``, where Z is standard normal with the
    distribution function Phi, and W squared is chi-squared(dof) / dof.

    References
    ----------
    Dunnett (1955). A multiple comparison procedure for comparing several treatments with a control.
    *Journal of the American Statistical Association* 50:1096-1121.

    Examples
    --------
    For two systems and a known variance, it is the normal quantile.

    >>> import math
    >>> import rands_simpy as rs
    >>> round(rs.constants.dunnett(2, math.inf, 0.95), 3)
    1.645
    """
    known = dof == math.inf
    k, dof, alpha = checked(k, 1 if known else dof, confidence)
    nodes, weights = (np.ones(1), np.ones(1)) if known else chi_squared_rule(dof)
    scales = np.sqrt(2 * nodes)
    return solve_risk(lambda g: float(_miss_probability(k, g * scales) @ weights), alpha)
