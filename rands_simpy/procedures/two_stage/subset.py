"""Subset selection and multiple comparisons with the best, from one stage of any sizes.

The screen is that of Nelson, Swann, Goldsman and Song (2001), with the unequal sample sizes of
Boesel, Nelson and Kim (2003). The intervals are Hsu's (1984), with a whisker for each pair.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
    check_n0,
    leader,
    of_one_stage,
)
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.sequential.continuation_region import PairedRegion

Whiskers: TypeAlias = Callable[[int, Ints], Floats]
"""``whiskers(i, others)``: how far chance may move i's mean from each of the others' means."""

_DEFAULT_N0 = 10


@dataclass(frozen=True)
class SubsetSelection(Procedure):
    """One stage, which keeps every system that may be the best. The variances may differ.

    With no ``n0`` it uses all of each system's recorded output, whatever the lengths, and 10
    observations of a simulated system. A ``delta`` makes the subset smaller, but then it need
    hold the best only if that leads by ``delta``.
    """

    delta: float | None = None
    alpha: float = 0.05
    n0: int | None = None

    crn = "allowed"

    def __post_init__(self) -> None:
        if self.delta is not None:
            object.__setattr__(self, "delta", check_delta(self.delta))
        _check_options(self)

    def run(self, sampler: Sampler) -> Decision:
        whiskers, means = _one_stage(sampler, self.alpha, self.n0), sampler.means()
        kept = screen(sampler, means, whiskers, self.delta or 0.0)
        kind = Promise.BEST_IS_KEPT if self.delta is None else Promise.BEST_IS_KEPT_IF_IT_LEADS
        guarantee = of_one_stage(sampler, Guarantee(kind, self.alpha, self.delta))
        best, tied = leader(means)
        return Decision(best, guarantee, kept=kept.tolist(), tied=tied)


@dataclass(frozen=True)
class MCB(Procedure):
    """Multiple comparisons with the best, from a fixed sample. The variances may differ.

    It bounds each mean minus the best of the others, and keeps the systems that may be the best.
    ``n0`` is as in ``SubsetSelection``.
    """

    alpha: float = 0.05
    n0: int | None = None

    crn = "allowed"

    def __post_init__(self) -> None:
        _check_options(self)

    def run(self, sampler: Sampler) -> Decision:
        whiskers, means = _one_stage(sampler, self.alpha, self.n0), sampler.means()
        kept = screen(sampler, means, whiskers, 0.0)
        intervals = np.zeros((sampler.k, 2))
        for j in kept.tolist():  # each in turn is supposed to be the best
            others = np.delete(np.arange(sampler.k), j)
            most_ahead = means[j] - means[others] + whiskers(j, others)
            intervals[j, 1] = max(most_ahead.min(), 0)
            intervals[others, 0] = np.minimum(intervals[others, 0], -most_ahead)
        best, tied = leader(means)
        guarantee = of_one_stage(
            sampler, Guarantee(Promise.BEST_IS_KEPT_WITH_INTERVALS, self.alpha)
        )
        return Decision(best, guarantee, intervals=intervals, kept=kept.tolist(), tied=tied)


def screen(sampler: Sampler, means: Floats, whiskers: Whiskers, delta: float) -> Ints:
    """Keep i if mean_i >= mean_j - max(0, W_ij - delta) for every j, and drop the rest."""
    kept = np.ones(sampler.k, dtype=bool)
    behind = np.arange(sampler.k)  # still kept, and with a lower mean than the rival's
    for rival in np.argsort(-means, kind="stable").tolist():
        behind = behind[kept[behind] & (means[behind] < means[rival])]
        if not len(behind):
            break
        kept[behind] = means[rival] - means[behind] <= whiskers(rival, behind) - delta
    sampler.drop(np.flatnonzero(~kept))
    return np.flatnonzero(kept)


def independent_whiskers(sampler: Sampler, alpha: float) -> Whiskers:
    """W_ij^2 = t_i^2 S_i^2 / n_i + t_j^2 S_j^2 / n_j, with t at (1 - alpha)^(1 / (k - 1))."""
    from scipy.special import stdtrit

    beta, n = constants.split_risk(alpha, sampler.k - 1, independent=True), sampler.counts
    variances = np.array([sampler.used(i).var(ddof=1) for i in range(sampler.k)])
    squares: Floats = stdtrit(n - 1, beta) ** 2 * variances / n
    return lambda i, others: np.sqrt(squares[i] + squares[others])


def paired_whiskers(stage: Floats, alpha: float) -> Whiskers:
    """W_ij = t S_ij / sqrt(n), from paired differences, with t at 1 - alpha / (k - 1)."""
    from scipy.special import stdtrit

    k, n = stage.shape
    t = stdtrit(n - 1, constants.split_risk(alpha, k - 1, independent=False))
    squares = PairedRegion(stage, t**2 / n, 0.0).height
    return lambda i, others: np.sqrt(squares(np.array(i), others))


def _check_options(procedure: SubsetSelection | MCB) -> None:
    object.__setattr__(procedure, "alpha", check_alpha(procedure.alpha))
    if procedure.n0 is not None:
        object.__setattr__(procedure, "n0", check_n0(procedure.n0))


def _one_stage(sampler: Sampler, alpha: float, n0: int | None) -> Whiskers:
    check_confidence(alpha, sampler.k)
    sizes = [n0 or (_DEFAULT_N0 if n is None else max(n, 2)) for n in sampler.recorded]
    sampler.expect(certain=True)
    if not sampler.crn:
        sampler.take_up_to(sizes)
        return independent_whiskers(sampler, alpha)
    if min(sizes) < max(sizes):
        sampler.warn(
            Doubt(
                "unequal-lengths",
                [],
                f"Common random numbers pair the observations, so only the first {min(sizes):,} of "
                "each system were used.",
                "If the systems are independent, turn crn off to use them all.",
            )
        )
    return paired_whiskers(sampler.take_each(np.arange(sampler.k), min(sizes)), alpha)
