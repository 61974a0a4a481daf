"""KT, the knockout tournament of Zhong and Hong (2022)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Ints
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Forecast, Sampler
from rands_simpy.procedures.sequential.continuation_region import GroupRegion
from rands_simpy.procedures.sequential.kn import kn_setup
from rands_simpy.procedures.sequential.screening import Race

_LARGEST_GROUP = 1000
_PAIRS = 1 << 15  # groups are played side by side until they hold this many pairs
# For look-ahead: equally likely multiples of the rounds that a straight path would take.
_SCENARIOS = np.array([0.15, 0.35, 0.55, 0.75, 1.0, 1.3, 1.7, 2.5])


@documented
@dataclass(frozen=True)
class KT(ZoneProcedure):
    """Zhong and Hong's knockout tournament (KT), for very many systems.

    In each round the systems are dealt into groups, KN selects one from each group, and the winners
    go on to the next round. Round r uses fresh observations and a risk of ``alpha / 2^r``. Only the
    best system's own groups can go wrong, so observations, time and memory grow in proportion to
    the number of systems. It suits many systems that are nearly as good as the best.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more. Among thousands of
    systems, the best seldom leads by that much.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. Common random numbers are allowed, and are off by default.

    Parameters
    ----------
    $delta
    $alpha
    n0 : int, default 20
        The number of observations of each system in the first stage of every round, at least 2.
    group_size : int, default 20
        The most systems in a group, from 2 to 1,000.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.Anytime : The first choice for many systems too. Its promise needs no lead.
    rands_simpy.procedures.GSP : A few large stages, with a promise that needs no lead.

    Notes
    -----
    The paper gives each processor a tournament of its own. Here there is one for the whole study,
    so the result is the same for any number of workers. With ``crn=True``, the members of a group
    first catch up with the one that has used the most observations, so that theirs are paired.

    A system that lost early has a mean from few observations, and among many such systems some will
    show a better mean than the winner's. ``max_samples`` turns KT's look-ahead off.

    References
    ----------
    Zhong and Hong (2022). Knockout-tournament procedures for large-scale ranking and selection in
    parallel computing environments. *Operations Research* 70:432-453.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems(rs.models.slippage(200, 1))
    >>> rs.select(systems, rs.procedures.KT(delta=1), goal="max", seed=1).best
    'system 200'
    """

    n0: int = 20
    group_size: int = field(default=20, kw_only=True)

    crn = "allowed"

    def __post_init__(self) -> None:
        super().__post_init__()
        size = _validate.whole("group_size", self.group_size, 2, "It is the systems in a match.")
        if size > _LARGEST_GROUP:
            hint = "For one group of all the systems, use KN."
            raise _validate.refuse("group_size", f"be at most {_LARGEST_GROUP:,}", size, hint)
        object.__setattr__(self, "group_size", size)

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        players, risk = np.arange(sampler.k), self.alpha
        ties: list[tuple[int, int]] = []
        together = max(_PAIRS * 2 // self.group_size**2, 1)
        while len(players) > 1:
            risk /= 2
            # Neighbours in the list go to different groups, since they tend to be alike and so
            # slow to tell apart. The grouping must not depend on any observations.
            count = -(-len(players) // self.group_size)
            groups = [np.sort(players[first::count]) for first in range(count)]
            matches = [group for group in groups if len(group) > 1]
            self._take_first_stages(sampler, matches)
            winners = []
            for first in range(0, len(matches), together):
                race = self._run_kn(sampler, matches[first : first + together], risk)
                winners.append(race.survivors)
                ties += race.ties
            # A group of one, which can only be the last, goes through without a match.
            players = np.concatenate(winners + groups[len(matches) :])
        best = int(players[0])
        return Decision(
            best,
            Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta),
            tied=_tied_with(best, ties),
        )

    def _take_first_stages(self, sampler: Sampler, groups: Sequence[Ints]) -> None:
        """Take every group's first stage in one request, so that workers can share it."""
        counts = sampler.counts.copy()
        for group in groups:
            counts[group] = (counts[group].max() if sampler.crn else counts[group]) + self.n0
        sampler.expect()
        sampler.take_up_to(counts)

    def _run_kn(self, sampler: Sampler, groups: Sequence[Ints], risk: float) -> Race:
        """KN in all of ``groups`` side by side, from the first stages that were just taken."""
        systems, sizes = np.concatenate(groups), [len(group) for group in groups]
        by_size = {size: kn_setup(size, risk, self.delta, self.n0 - 1) for size in set(sizes)}
        factors, slopes = zip(*(by_size[size] for size in sizes), strict=True)
        first_stage = np.array([sampler.used(i)[-self.n0 :] for i in systems.tolist()])
        race = Race(sampler, first_stage, systems, group_sizes=sizes)
        region = GroupRegion(first_stage, sizes, factors, slopes[0])
        race.screen(region)
        sampler.expect(_forecast(sampler, race, region))
        race.run(region)
        return race


def _tied_with(best: int, ties: Sequence[tuple[int, int]]) -> list[int]:
    """The systems that lost a tie to ``best``, or to another of these systems."""
    tied = {best}
    for loser, winner in reversed(ties):
        if winner in tied:
            tied.add(loser)
    return sorted(tied - {best})


def _forecast(sampler: Sampler, race: Race, region: GroupRegion) -> Forecast:
    """For look-ahead: extend each pair's difference in a straight line to its boundary.

    A system is then sampled until its first loss, or, if it has none, until its last win.
    """

    @lru_cache(maxsize=1)
    def rounds_left(r: int) -> dict[int, float]:
        i, j = region.pairs(race.undecided)
        lead = race.sums[i] - race.sums[j]
        room = region.height(i, j) - region.steepest * r - np.abs(lead)
        left = room / (region.steepest + np.abs(lead) / r)
        loss, win = np.full(len(race.systems), np.inf), np.zeros(len(race.systems))
        np.minimum.at(loss, np.where(lead >= 0, j, i), left)
        np.maximum.at(win, np.where(lead >= 0, i, j), left)
        rounds = np.where(np.isfinite(loss), loss, win)
        return dict(zip(race.systems.tolist(), rounds.tolist(), strict=True))

    return lambda i, simulated: sampler.counts[i] + rounds_left(race.r).get(i, 0) * _SCENARIOS
