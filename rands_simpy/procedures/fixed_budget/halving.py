"""Sequential halving: Karnin, Koren and Somekh (2013).

The paper ranks the survivors by their mean in the latest round. We use the mean of all their
observations so far.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.fixed_budget.base import FixedBudget


def rounds_for(k: int) -> int:
    """ceil(log2 k): the rounds that leave one of ``k`` systems."""
    return (k - 1).bit_length()


@dataclass(frozen=True)
class SequentialHalving(FixedBudget):
    """For a fixed budget on many systems: each round drops the worse half. It gives no guarantee.

    With k systems there are ceil(log2 k) rounds. Each shares an equal part of the budget among the
    survivors, and keeps the half with the best means so far. Of equal means, it keeps those that
    are listed first, and warns if that drops a system with the best mean.

    It estimates no variances, and visits systems about 2k times in all. The survivors always have
    equal counts, so it gains from common random numbers.

    budget: the most observations, over all the systems. ``select`` raises ``ArgumentError`` if it
        is below k ceil(log2 k). Shares are rounded down, so a little may be left.

    The method is from Karnin, Koren and Somekh (2013), "Almost optimal exploration in multi-armed
    bandits".

    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems(rs.models.slippage(200, 1))
    >>> rs.select(systems, rs.procedures.SequentialHalving(20_000), goal="max", seed=1).best
    'system 200'
    """

    crn = "helps"
    assumes = "independent"

    def run(self, sampler: Sampler) -> Decision:
        sampler.expect(certain=True)  # a sample that went unused would overspend the budget
        rounds = self._rounds(sampler.k)
        survivors, sums = np.arange(sampler.k), np.zeros(sampler.k)
        by_place = 0  # how many had the best mean when they were dropped
        for done in range(rounds):
            values = sampler.take_each(survivors, self.budget // (rounds * len(survivors)))
            if not done:  # sums are taken about this, so that a large offset costs no precision
                origin = np.median(values[:, 0])
            sums += (values - origin).sum(axis=1)
            kept, dropped = _halves(sums)
            level = survivors[dropped[sums[dropped] == sums.max()]]
            by_place += len(level)
            sampler.drop(survivors[dropped])
            survivors, sums = survivors[kept], sums[kept]
        best, tied = int(survivors[0]), level.tolist()
        if by_place > len(tied):  # a tie in the last round is in the result
            sampler.warn(_dropped_by_place(by_place))
        words = (
            f"No guarantee: this system was left after halving the {sampler.k:,} systems by their "
            f"means, within a budget of {self.budget:,} samples."
        )
        return Decision(best, words, guaranteed=False, tied=tied)

    def _check_study(self, k: int, constraints: int, *, ends: bool) -> None:
        self._rounds(k)

    def _rounds(self, k: int) -> int:
        """How many there are, if the budget is enough for the first."""
        rounds = rounds_for(k)
        why = (
            f"It is split among {rounds} rounds, and the first needs an observation of each of the "
            f"{k:,} systems. EqualAllocation needs only two of each."
        )
        self._require(k * rounds, why)
        return rounds


def _dropped_by_place(count: int) -> Doubt:
    return Doubt(
        "halved-by-place",
        (),
        f"The order of the list decided against {count:,} of the systems: each had the best mean "
        "when it was dropped, but so had more than half of the survivors.",
        "Raise the budget, so that the early rounds have enough observations to tell them apart.",
    )


def _halves(sums: Floats) -> tuple[Ints, Ints]:
    """The places of the larger half, rounded up, and of the rest. Both are in order of place."""
    order, half = np.argsort(-sums, kind="stable"), (len(sums) + 1) // 2
    return np.sort(order[:half]), np.sort(order[half:])
