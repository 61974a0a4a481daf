"""The risk that each comparison of two systems may take, and the region that keeps to it."""

from __future__ import annotations

import math


def split_risk(alpha: float, comparisons: int, *, independent: bool) -> float:
    """Each comparison's share of ``alpha``: by Bonferroni, or by independence."""
    return -math.expm1(math.log1p(-alpha) / comparisons) if independent else alpha / comparisons


def triangle(beta: float, dof: float) -> float:
    """KN's h squared: a pair leaves its triangle on the wrong side with probability ``beta``."""
    return dof * math.expm1(min(-2 / dof * math.log(2 * beta), 600))
