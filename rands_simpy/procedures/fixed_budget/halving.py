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
    """Spend a fixed budget on many systems, dropping the worse half in each round.

    With k systems there are ceil(log2 k) rounds. Each round shares an equal part of the budget
    among the survivors, and keeps the half with the best means so far. It visits systems about 2k
    times in all. Common random numbers help, and are on by default.

    **Promise: none.** It estimates no variances, so ``result.estimated_pcs`` is ``None``.

    Parameters
    ----------
    budget : int
        The most observations to take, over all the systems. It must be at least k ceil(log2 k),
        which is 10,000 for 1,000 systems. The first round then drops half of the systems on one
        observation each, so give more if you can. Shares are rounded down, so some may be left
        over.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the budget is too small for the
        systems.

    See Also
    --------
    rands_simpy.procedures.ChickInoue : For a fixed budget on fewer systems.

    Notes
    -----
    A system that was dropped early may show a better mean than the winner's, on far fewer
    observations. Of equal means, those listed first stay. A warning says if that dropped a system
    with the best mean, as can happen with 0/1 output.

    References
    ----------
    Karnin, Koren and Somekh (2013). Almost optimal exploration in multi-armed bandits.
    *International Conference on Machine Learning*, 1238-1246. The paper ranks by the latest round's
    means, and we rank by the means of all observations so far.

    Examples
    --------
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
        """The number of rounds. Raises an error if the budget does not cover the first."""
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
