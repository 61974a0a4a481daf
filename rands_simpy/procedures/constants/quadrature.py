"""The quadrature and root finding from which the critical values are computed."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats


def chi_squared_rule(dof: float) -> tuple[Floats, Floats]:
    """Nodes and weights for expectations over chi-squared(dof) / dof.

    The trapezoid rule in log x converges geometrically, for one degree of freedom or a million.
    """
    spread = math.sqrt(2 / dof)
    logs = np.arange(-90 / dof - 10 * spread, 5 + spread, min(0.15, spread / 4))
    log_density = dof / 2 * (logs - np.expm1(logs))
    kept = log_density > -45
    weights = np.exp(log_density[kept])
    return np.exp(logs[kept]), weights / weights.sum()


def solve_risk(risk: Callable[[float], float], alpha: float) -> float:
    """The h >= 0 at which ``risk``, which falls as h grows, equals ``alpha``."""
    from scipy.optimize import brentq

    if risk(0.0) <= alpha:
        return 0.0
    low, high = 0.0, 4.0
    while risk(high) > alpha:
        low, high = high, 4 * high
    return float(brentq(lambda h: risk(h) / alpha - 1, low, high, xtol=1e-10, rtol=1e-12))


def checked(k: int, dof: float, confidence: float) -> tuple[int, float, float]:
    """The arguments that most constants take, with alpha in place of the confidence."""
    return (
        _validate.whole("k", k, 2, "It is the number of systems."),
        _validate.positive("dof", dof, "It is n0 - 1 for a first stage of n0."),
        1 - _validate.probability("confidence", confidence, "For 95% it is 0.95."),
    )
