"""The largest of k - 1 equicorrelated normal or t variables (Bechhofer 1954, Dunnett 1955)."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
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
def dunnett(k: int, dof: float, confidence: float) -> float:
    """The quantile of the largest of k - 1 t variables with correlation 1/2.

    It solves E[G_k(sqrt(2) g W)] = confidence, where W squared is chi-squared(dof) / dof.
    ``dof`` may be ``math.inf``, for a known variance: Bechhofer's h is then sqrt(2) times this.
    """
    known = dof == math.inf
    k, dof, alpha = checked(k, 1 if known else dof, confidence)
    nodes, weights = (np.ones(1), np.ones(1)) if known else chi_squared_rule(dof)
    scales = np.sqrt(2 * nodes)
    return solve_risk(lambda g: float(_miss_probability(k, g * scales) @ weights), alpha)
