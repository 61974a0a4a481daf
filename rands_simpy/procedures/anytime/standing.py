"""``Standing``: the leaders, and how far each rival may be ahead of them."""

from __future__ import annotations

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures.anytime.confidence_sequence import Risks, upper_bounds
from rands_simpy.procedures.anytime.evidence import Comparison, Evidence
from rands_simpy.procedures.anytime.feasibility import Feasibility
from rands_simpy.procedures.anytime.single_means import Guard, SingleMeans

_GUARD_LASTS = 1.3  # the guard is found again once the leader's count has grown by this factor
_RECENT = np.linspace(0.7, 1, 61)  # shares of a pair's count; older bounds may have been overtaken
_FORMER_LEADERS = 3  # the most sampled systems, which are tried as the leader of a stopped study


class Standing:
    """There is one leader, unless the best few are wanted. The others are its rivals.

    With constraints, ``checks`` holds the verdicts. A system that has failed is not a rival, and
    leads only if all have failed.
    """

    def __init__(
        self,
        evidence: Evidence,
        leaders: list[int],
        risks: Risks,
        checks: Feasibility | None = None,
        earlier: Standing | None = None,
    ) -> None:
        """The guard is slow to find, so that of an ``earlier`` standing may be used again."""
        self.evidence, self.leaders, self.risks, self.checks = evidence, leaders, risks, checks
        self.has_latest_guard = earlier is None
        self._counts: Ints = evidence.counts if earlier is None else earlier._counts  # of the guard
        self.comparisons: list[Comparison] = [
            evidence.against(i, None if earlier is None else earlier.comparisons[place].R)
            for place, i in enumerate(leaders)
        ]
        self.U: Floats = np.array([each.D + each.margin for each in self.comparisons])
        """U(j, i), with a row for each leader i. It is minus infinity where j is not a rival."""
        self.singles: SingleMeans | None = None
        if risks.upper:
            known = earlier and earlier.singles
            guard = known.guard if known else Guard.of(evidence, leaders, self.comparisons)
            self.singles = SingleMeans(evidence.own(), risks, guard)
            self.U = np.minimum(self.U, self.singles.upper - self.singles.lower[leaders, None])
        for i in leaders:
            self.U[:, i] = -np.inf
        if checks is not None:
            self.U[:, checks.failed] = -np.inf
        self.within = max(float(self.U.max()), 0.0)
        self.is_judged = checks is None or bool((checks.passed | checks.failed)[leaders[0]])
        """Whether it is settled that the leader meets the limits, or that no system does."""

    @classmethod
    def by_means(
        cls, evidence: Evidence, top: int, risks: Risks, checks: Feasibility | None
    ) -> Standing:
        means = evidence.own().mean
        means = means if checks is None else np.where(checks.failed, -np.inf, means)
        return cls(evidence, _largest(means, top), risks, checks)

    @classmethod
    def tightest(
        cls,
        evidence: Evidence,
        top: int,
        risks: Risks,
        checks: Feasibility | None,
        *,
        is_table: bool,
    ) -> Standing:
        """Of a few natural choices of leaders, the one with the smallest bound.

        A study may stop just after a change of leader, before the rivals have been sampled
        against the new one. A former leader then has the better claim.
        """
        barred = np.zeros(len(evidence.counts), dtype=bool)
        if checks is not None:
            # The best that is known: systems that have passed, or seem to meet the limits, or may.
            seem_to = ~checks.failed & (checks.excess <= 0).all(axis=0)
            barred = next((~some for some in (checks.passed, seem_to) if some.any()), checks.failed)
        by_count = np.lexsort((-evidence.own().mean, -evidence.counts, barred)).tolist()
        # Means over different numbers of observations do not share their common random numbers.
        leads = np.where(barred, -np.inf, evidence.differences(by_count[0]).mean)
        choices = [_largest(leads, top), by_count[:top]]
        if top == 1 and not is_table and np.ptp(evidence.counts):
            choices += [[i] for i in by_count[1:_FORMER_LEADERS] if not barred[i]]
        distinct = {frozenset(leaders): leaders for leaders in choices}
        standings = [cls(evidence, leaders, risks, checks) for leaders in distinct.values()]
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
            n = np.unique((_RECENT * self.comparisons[place].n[j]).round().astype(np.int64))
            self.U[place, j] = min(self.U[place, j], self.history(place, j, n).min())
            highest = max(highest, self.U[place, j])
        self.within = max(float(self.U.max()), 0.0)

    def history(self, place: int, j: int, n: Ints) -> Floats:
        """U(j, i) for the leader i in this place, after each of the rising counts ``n``.

        It uses the current guard, and the leader's current lower bound.
        """
        evidence, i, R = self.evidence, self.leaders[place], self.comparisons[place].R
        differences = evidence.series(j)[: n[-1]] - evidence.series(i)[: n[-1]]
        bounds = upper_bounds(differences, n, R[j], evidence.beta)
        if (singles := self.singles) is not None:
            own = upper_bounds(evidence.series(j)[: n[-1]], n, singles.gains[j], self.risks.upper)
            bounds = np.minimum(bounds, own - singles.lower[i])
        return bounds

    def with_latest_guard(self) -> Standing:
        return Standing(self.evidence, self.leaders, self.risks, self.checks)

    def challenged(self) -> Standing:
        """The standing on the latest evidence."""
        evidence, leaders, checks = self.evidence, self.leaders.copy(), self.checks
        counts = evidence.counts
        for place, i in enumerate(leaders):
            leads = evidence.differences(i).mean
            if checks is not None and checks.failed[i]:
                leaders[place] = int(np.where(checks.failed, -np.inf, leads).argmax())
                continue
            leads = leads * (counts >= counts[i])
            leads[leaders if checks is None else checks.failed] = 0
            if leads[j := int(leads.argmax())] > 0:
                leaders[place] = j
        recent = leaders == self.leaders and counts[i] < _GUARD_LASTS * self._counts[i]
        return Standing(evidence, leaders, self.risks, checks, self if recent else None)


def _largest(values: Floats, top: int) -> list[int]:
    chosen: list[int] = np.argsort(-values, kind="stable")[:top].tolist()
    return chosen
