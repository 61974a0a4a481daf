"""``Feasibility``: which systems have been shown to meet each limit, or to break it.

Each system's own mean gets the confidence sequence and guard of ``evidence.py``, on both sides. For
a limit q with a tolerance e, a system passes once its upper bound is at most q + e, and otherwise
fails once its lower bound is above q - e. Verdicts are found afresh from the latest evidence.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._protocol import Limit, Sampler
from rands_simpy.procedures.anytime.evidence import Evidence, pooled


class Feasibility:
    def __init__(self, sampler: Sampler, beta: float) -> None:
        self.limits = sampler.limits
        self._evidence = [
            Evidence(partial(sampler.limited, limit=limit), sampler.k, beta)
            for limit in self.limits
        ]
        self._judge()

    def update(self, counts: Ints) -> None:
        for evidence in self._evidence:
            evidence.update(counts)
        self._judge()

    def _judge(self) -> None:
        found = np.array([*map(_judged, self._evidence, self.limits)])
        self.excess, self._errors, self._above, self._below = found.transpose(1, 0, 2)
        """By limit and system, in tolerances: the mean minus the limit, its standard error, and
        the margins of its bounds."""
        passes = self.excess + self._above <= 1
        self.verdicts: Ints = np.where(passes, 1, -1 * (self.excess - self._below > -1))
        """By limit and system: 1 if it passes, -1 if it fails, and 0 if that is not settled."""
        self.failed = self.verdicts.min(axis=0) < 0
        self.passed = self.verdicts.min(axis=0) > 0

    def closeness(self, systems: Ints, luck: float, *, to_pass: bool) -> float:
        """The largest share of its margin at which one of these verdicts could be reached."""
        excess, help_ = self.excess[:, systems], luck * self._errors[:, systems]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (1 + excess + help_) / self._below[:, systems]
            if to_pass:
                shares = np.maximum(shares, (1 - excess + help_) / self._above[:, systems])
        return float(shares[self.verdicts[:, systems] == 0].max(initial=0))


def _judged(evidence: Evidence, limit: Limit) -> Floats:
    own = evidence.own()
    margins = [evidence.margin(own.n, own.sd, R) for R in event_sizes(evidence, limit)]
    rows = [own.mean - limit.bound, own.sd / np.sqrt(own.n), *margins]
    judged: Floats = np.array(rows) / limit.tolerance
    return judged


def event_sizes(evidence: Evidence, limit: Limit) -> list[Floats]:
    """R for each system: of rare high values, for its upper bound, and of rare low ones."""
    own = evidence.own()
    # Events are pooled over the systems that they could carry across the limit.
    near = abs(own.mean - limit.bound) <= own.sd + limit.tolerance
    sizes, weights = own.event_sizes()
    constant = evidence.is_constant(own.sd, own.mean)
    unseen = 0.0
    if constant.any():
        widest = evidence.ranges(np.flatnonzero(near & ~constant)).max(initial=0)
        unseen = float(widest or (evidence.is_zero_or_one and abs(limit.bound) <= 1))
    return [
        np.maximum(np.maximum(side, pooled(side, weights, near)), unseen * constant)
        for side in (np.maximum(sizes, 0), np.maximum(-sizes, 0))
    ]
