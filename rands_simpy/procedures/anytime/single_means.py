"""Bounds on single means, which many systems get beside the bounds on pairs.

A paired bound has a risk of about alpha / k, so each loser's count grows with ln(k). But the
statement needs an upper bound u_j to hold for the best system alone, and its risk need not be
divided by k. Only the lower bounds l_i are shared among the others, and only the leader's has to be
narrow. System j is then at most u_j - l_i ahead of system i.

Each bound is the confidence sequence of ``confidence_sequence.py`` on the system's own values, with
the guard of ``evidence.py``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rands_simpy.procedures.anytime.confidence_sequence import Risks, guarded_margin
from rands_simpy.procedures.anytime.evidence import Comparison, Evidence
from rands_simpy.procedures.anytime.moments import Moments

# For forecasts: adding the leader's margin to a rival's widens it by about this factor.
WITH_LEADERS = 1.4


class Guard(NamedTuple):
    """The least size of a rare event, as the systems near the leaders show it."""

    shared: float
    if_constant: float  # for a system whose output has never varied

    @classmethod
    def of(cls, evidence: Evidence, leaders: list[int], comparisons: list[Comparison]) -> Guard:
        shared = max(float(each.R[i]) for i, each in zip(leaders, comparisons, strict=True))
        return cls(shared, max(shared, *map(evidence.unseen_difference, leaders)))


class SingleMeans:
    """Each system's own mean, and how far the true one may be ``below`` and ``above`` it."""

    def __init__(self, own: Moments, risks: Risks, guard: Guard) -> None:
        self.mean, self.guard = own.mean, guard
        least = np.where(Evidence.is_constant(own.sd, own.mean), guard.if_constant, guard.shared)
        sizes = own.event_sizes()[0]
        self.losses, self.gains = np.maximum(-sizes, least), np.maximum(sizes, least)
        self.below = guarded_margin(own.n, own.sd, self.losses, risks.lower)
        self.above = guarded_margin(own.n, own.sd, self.gains, risks.upper)
        self.lower, self.upper = own.mean - self.below, own.mean + self.above
