"""``Shortlist``: among many systems, those that are worth comparing with the leaders.

A system stays off the list while its upper bound is below every leader's lower bound. It is then
proved to be worse, so it is neither sampled nor paired, and a round's work does not grow with k.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures.anytime.confidence_sequence import Risks
from rands_simpy.procedures.anytime.evidence import Evidence
from rands_simpy.procedures.anytime.single_means import Guard, SingleMeans
from rands_simpy.procedures.anytime.standing import Standing


class Shortlist:
    """``evidence`` numbers its systems by their places in ``members``.

    Without bounds on single means, every system is a member.
    """

    members: Ints
    evidence: Evidence

    def __init__(self, fetch: Callable[[int], Floats], k: int, risks: Risks, top: int) -> None:
        self.k, self.risks, self._fetch, self._top = k, risks, fetch, top
        self.members, self.evidence = np.arange(k), Evidence(fetch, k, risks.pair, top)
        self.own = self.evidence.own()
        """Of every system. It is up to date for those that are not members."""
        self._noisiest_range = self.evidence.noisiest_range() if risks.upper else None
        self._guard: Guard | None = None
        self._uppers: Floats = np.empty(0)  # under that guard; minus infinity for the members
        self._highest = -np.inf

    def leading(self) -> list[int]:
        """The most sampled systems, and among equals those with the best means."""
        leading: list[int] = np.lexsort((-self.own.mean, -self.own.n))[: self._top].tolist()
        return leading

    def keep_only(self, systems: list[int]) -> None:
        """Start the list again. ``widen`` then adds those that belong on it."""
        self._enrol(np.unique(systems))

    def covering(self, standing: Standing) -> Standing:
        """``standing``, or one with the same leaders on a list that leaves out no rival."""
        leaders = self.members[standing.leaders]
        while self.widen(standing):
            places = self.members.searchsorted(leaders).tolist()
            standing = Standing(self.evidence, places, self.risks)
        return standing

    def widen(self, standing: Standing) -> bool:
        """Add the systems that are not proved worse than the leaders. Returns whether any were."""
        if len(self.members) == self.k:
            return False
        singles, leaders = standing.singles, standing.leaders
        assert singles is not None
        if singles.guard != self._guard:
            self._guard = singles.guard
            self._uppers = SingleMeans(self.own, self.risks, singles.guard).upper
            self._uppers[self.members] = -np.inf
            self._highest = self._uppers.max()
        if self._highest < singles.lower[leaders].min():
            return False
        # Those within a further margin join too, so that the list is seldom made again.
        (joining,) = (self._uppers >= (singles.lower - singles.below)[leaders].min()).nonzero()
        self._enrol(np.union1d(self.members, joining))
        return True

    def _enrol(self, members: Ints) -> None:
        numbers, fetch = members.tolist(), self._fetch
        self.members, self._guard = members, None
        self.evidence = Evidence(
            lambda j: fetch(numbers[j]), len(members), self.risks.pair, self._top
        )
        self.evidence.range_elsewhere = self._noisiest_range
