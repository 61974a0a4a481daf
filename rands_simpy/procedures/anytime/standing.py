"""``Standing``: the leaders, and how far each rival may be ahead of them."""

from __future__ import annotations

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures.anytime.evidence import Comparison, Evidence

_GUARD_LASTS = 1.3  # the guard is found again once the leader's count has grown by this factor
_RECENT = np.linspace(0.7, 1, 61)  # shares of a pair's count; older bounds may have been overtaken
_FORMER_LEADERS = 3  # the most sampled systems, which are tried as the leader of a stopped study


class Standing:
    """There is one leader, unless the best few are wanted. The others are its rivals."""

    def __init__(
        self, evidence: Evidence, leaders: list[int], earlier: Standing | None = None
    ) -> None:
        """The guard is slow to find, so that of an ``earlier`` standing may be used again."""
        self.evidence, self.leaders = evidence, leaders
        self.is_proved = earlier is None
        self._counts: Ints = evidence.counts if earlier is None else earlier._counts  # of the guard
        self.comparisons: list[Comparison] = [
            evidence.against(i, None if earlier is None else earlier.comparisons[place].R)
            for place, i in enumerate(leaders)
        ]
        self.U: Floats = np.array([each.D + each.margin for each in self.comparisons])
        """U(j, i), with a row for each leader i. It is minus infinity where j is no rival."""
        for i in leaders:
            self.U[:, i] = -np.inf
        self.within = max(float(self.U.max()), 0.0)

    @classmethod
    def by_means(cls, evidence: Evidence, top: int) -> Standing:
        return cls(evidence, _largest(evidence.own().mean, top))

    @classmethod
    def tightest(cls, evidence: Evidence, top: int, *, is_table: bool) -> Standing:
        """Of a few natural choices of leaders, the one with the smallest bound.

        A study may stop just after a change of leader, before the rivals have been sampled
        against the new one. A former leader then has the better claim.
        """
        by_count = np.lexsort((-evidence.own().mean, -evidence.counts)).tolist()
        # Means over different numbers of observations do not share their common random numbers.
        choices = [_largest(evidence.differences(by_count[0]).mean, top), by_count[:top]]
        if top == 1 and not is_table and np.ptp(evidence.counts):
            choices += [[i] for i in by_count[1:_FORMER_LEADERS]]
        distinct = {frozenset(leaders): leaders for leaders in choices}
        standings = [cls(evidence, leaders) for leaders in distinct.values()]
        for standing in () if is_table else standings:
            standing.look_back()
        return min(standings, key=lambda standing: standing.within)

    def look_back(self) -> None:
        """Lower the highest bounds to their least recent values, since U holds at every n."""
        highest = 0.0
        for flat in np.argsort(-self.U, axis=None).tolist():
            place, j = divmod(flat, self.U.shape[1])
            if not highest < self.U[place, j] < np.inf:
                break
            comparison = self.comparisons[place]
            n = np.unique((_RECENT * comparison.n[j]).round().astype(np.int64))
            self.U[place, j] = self.evidence.history(j, self.leaders[place], n, comparison.R).min()
            highest = max(highest, self.U[place, j])
        self.within = max(float(self.U.max()), 0.0)

    def challenged(self) -> Standing:
        """The standing on the latest evidence."""
        evidence, leaders = self.evidence, self.leaders.copy()
        counts = evidence.counts
        for place, i in enumerate(leaders):
            leads = evidence.differences(i).mean * (counts >= counts[i])
            leads[leaders] = 0
            if leads[j := int(leads.argmax())] > 0:
                leaders[place] = j
        recent = leaders == self.leaders and counts[i] < _GUARD_LASTS * self._counts[i]
        return Standing(evidence, leaders, self if recent else None)


def _largest(values: Floats, top: int) -> list[int]:
    chosen: list[int] = np.argsort(-values, kind="stable")[:top].tolist()
    return chosen
