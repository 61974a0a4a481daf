"""Rinott's (1978) constant h."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from rands_simpy.procedures.constants.quadrature import checked, chi_squared_rule, solve_risk


@lru_cache(maxsize=4096)
def rinott(k: int, dof: float, confidence: float) -> float:
    """Rinott's (1978) h for k systems whose variances have ``dof`` degrees of freedom.

    It solves E_Y[E_X[Phi(h / sqrt(1/X + 1/Y))] ** (k - 1)] = confidence, where X and Y are
    independent chi-squared(dof) / dof.
    """
    from scipy.special import ndtr

    k, dof, alpha = checked(k, dof, confidence)
    nodes, weights = chi_squared_rule(dof)
    precision = 1 / np.sqrt(1 / nodes[:, None] + 1 / nodes)

    def risk(h: float) -> float:
        one_rival = ndtr(-h * precision) @ weights
        return float(-np.expm1((k - 1) * np.log1p(-one_rival)) @ weights)

    return solve_risk(risk, alpha)
