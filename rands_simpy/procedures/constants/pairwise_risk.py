"""Each pairwise comparison's share of alpha, and the constants of KN that follow from it."""

from __future__ import annotations

import math


def split_risk(alpha: float, comparisons: int, *, independent: bool) -> float:
    """Each comparison's share of ``alpha``: by Bonferroni, or by independence."""
    return -math.expm1(math.log1p(-alpha) / comparisons) if independent else alpha / comparisons


def kn_eta(beta: float, dof: float) -> float:
    """KN's eta = [(2 beta)^(-2 / dof) - 1] / 2. The exponent is capped so that it stays finite."""
    return math.expm1(min(-2 / dof * math.log(2 * beta), 600)) / 2


def kn_h2(eta: float, dof: float) -> float:
    """KN's h^2."""
    return 2 * eta * dof


def triangle(beta: float, dof: float) -> float:
    """The h^2 at which a pair leaves its triangle on the wrong side with probability ``beta``."""
    return kn_h2(kn_eta(beta, dof), dof)
