"""What ``Anytime`` tells look-ahead. It affects the cost, but never a decision."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._protocol import Sampler
from rands_simpy.procedures._scenarios import RIVALS, SCENARIOS, UNSEEN_RIVALS, stratified_normals
from rands_simpy.procedures.anytime.confidence_sequence import Risks, width, widths
from rands_simpy.procedures.anytime.single_means import WITH_LEADERS

_STEPS = 32  # counts at which a scenario is looked at
_ROWS = 1 + RIVALS + UNSEEN_RIVALS  # the system's own comes first
_SYSTEMS_TO_A_CALL = 250  # a survey takes a time that grows with k, so it then serves several calls
_SURE = 4  # standard errors taken off the leading means, which are biased upwards among many


@cache
def _normals() -> tuple[Floats, Floats]:
    """Fixed draws for each scenario: stratified ones for what is unknown, and steps of noise."""
    rng = np.random.default_rng(0)
    unknowns = stratified_normals(rng, _ROWS + 2)
    steps = rng.standard_normal((_ROWS, SCENARIOS, _STEPS))
    return unknowns, (steps[1:] - steps[0]) / math.sqrt(2)


class _Survey(NamedTuple):
    """The systems whose first stage has been simulated."""

    leading: Ints  # by their means
    longest: int | None  # the system that has been used most
    seen: int  # how many there are
    mean: float  # of their means
    variance: float
    reciprocal: float  # the mean of one over their counts
    level: float = -math.inf  # which the best mean is all but sure to reach


class BoundForecast:
    """A ``Forecast`` of the count at which a system passes, or has seen all its rivals pass.

    Each scenario draws the rivals' true leads from what has been simulated, and carries each
    pair's differences on as a random walk. The procedure keeps ``guard``, L R, up to date.
    """

    def __init__(
        self, sampler: Sampler, delta: float, risks: Risks, first: int, confirm: int
    ) -> None:
        self.guard = 0.0
        self._sampler = sampler
        self._delta, self._risks, self._first, self._confirm = delta, risks, first, confirm
        self._calls, self._survey = 0, _Survey(np.empty(0, dtype=np.int64), None, 0, 0.0, 0.0, 0.0)
        self._means = np.full(sampler.k, -np.inf)
        self._lengths = np.zeros(sampler.k, dtype=np.int64)

    def __call__(self, i: int, simulated: Sequence[Floats]) -> Floats:
        own, used = simulated[i], self._sampler.counts
        self._note([i], simulated)
        if not self._calls % (1 + len(used) // _SYSTEMS_TO_A_CALL):
            self._survey = self._surveyed(simulated)
        self._calls += 1
        own_sd = float(own.std())
        if self._risks.upper:  # most of many systems pass at once, and need no scenarios
            margin = float(widths(self._lengths[i : i + 1], self._risks.upper)[0]) * own_sd
            if self._means[i] + margin + self.guard / len(own) < self._survey.level + self._delta:
                return np.full(1, max(len(own), self._first), dtype=np.float64)
        leading, longest = self._survey.leading, self._survey.longest
        rivals = leading[leading != i][:RIVALS].tolist()
        if longest is not None and longest not in (i, *rivals):
            rivals[-1:] = [longest]  # the leader, which may have a poor mean over its own count
        differences = [simulated[j][: len(own)] - own[: len(simulated[j])] for j in rivals]
        leads, sds = self._leads(i, rivals, differences, own_sd)

        # By about the last of these counts, even equal means are shown to be within delta.
        start = max(int(used[i]) + 1, self._first)
        end = (5 * float(sds.max()) / self._delta) ** 2 + self.guard / self._delta
        n = np.geomspace(start, min(max(end, 2 * len(own), 2 * start), 1e15), _STEPS)
        D = self._paths(n, differences, leads, sds)
        margins = width(n, self._risks.pair) * sds[..., None]
        if self._risks.upper:
            margins = np.minimum(margins, WITH_LEADERS * width(n, self._risks.upper) * own_sd)
        slack = self._delta - self.guard / n - margins

        scenarios, strongest = np.arange(SCENARIOS), leads.argmax(axis=0)
        behind = D[strongest, scenarios]
        passes = (behind > 0) & (-behind <= slack[strongest, scenarios])
        as_leader = np.maximum(_first_count(n, slack >= D).max(axis=0), self._confirm)
        return np.where(leads.max(axis=0) > 0, _first_count(n, passes), as_leader)

    def _note(self, systems: Iterable[int], simulated: Sequence[Floats]) -> None:
        for j in systems:
            if len(values := simulated[j]) > self._lengths[j]:
                self._means[j], self._lengths[j] = values.sum() / len(values), len(values)

    def _surveyed(self, simulated: Sequence[Floats]) -> _Survey:
        used = self._sampler.counts
        few = len(used) <= RIVALS + 1  # workers fill several at once
        self._note(
            range(len(used)) if few else np.flatnonzero(used > self._lengths).tolist(), simulated
        )
        seen = np.flatnonzero(self._lengths >= self._first)
        leading = seen[np.argsort(-self._means[seen], kind="stable")[: RIVALS + 1]]
        longest = int(used.argmax()) if used.any() else None
        if not len(seen):
            return _Survey(leading, longest, 1, 0.0, 0.0, 1.0)
        means = self._means[seen]
        variance = float(means.var(ddof=1)) if len(seen) > 1 else 0.0
        reciprocal = float(np.mean(1 / self._lengths[seen]))
        level = -math.inf
        for j in leading.tolist() if self._risks.upper else ():
            error = float(simulated[j].std()) / math.sqrt(self._lengths[j])
            level = max(level, self._means[j] - _SURE * error)
        mean = float(means.mean())
        return _Survey(leading, longest, len(seen), mean, variance, reciprocal, level)

    def _leads(
        self, i: int, rivals: list[int], differences: list[Floats], own_sd: float
    ) -> tuple[Floats, Floats]:
        """For each rival and scenario, its true lead over system i, and the differences' sd."""
        z, crn, own_n = _normals()[0], self._sampler.crn, self._lengths[i]
        leads, sds = [], []
        for row, (j, d) in enumerate(zip(rivals, differences, strict=True), 1):
            sd = float(d.std())
            lead = d.mean() if crn else self._means[j] - self._means[i]
            ours, theirs = (len(d), len(d)) if crn else (own_n, self._lengths[j])
            leads.append(lead + sd * (z[row] / math.sqrt(2 * theirs) - z[0] / math.sqrt(2 * ours)))
            sds.append(sd)
        seen = self._survey.seen - 1
        if unseen := len(self._means) - 1 - seen:
            # Systems not yet simulated are taken to be like those that have been. With few of
            # those, the spread of the true means is a guess, scaled by delta.
            sd = float(np.mean(sds)) if sds else own_sd * (1 if crn else math.sqrt(2))
            scatter = max(self._survey.variance - sd * sd / 2 * self._survey.reciprocal, 0)
            guess, weight = 1.5 * self._delta * np.exp(z[-1]), seen / (seen + 0.5)
            scale = np.sqrt(weight * scatter + (1 - weight) * guess**2 + self._delta**2 / 4)
            count = min(unseen, UNSEEN_RIVALS)
            best_of = NormalDist().inv_cdf(1 - count / (2 * unseen))  # the strongest of many
            ours = self._means[i] + sd * z[0] / math.sqrt(2 * own_n)
            leads += list(self._survey.mean + scale * (z[_ROWS - count : _ROWS] + best_of) - ours)
            sds += [sd] * count
        return np.array(leads), np.outer(sds, np.exp(z[-2] / math.sqrt(2 * own_n)))

    def _paths(self, n: Floats, differences: list[Floats], leads: Floats, sds: Floats) -> Floats:
        """Each rival's mean lead in each scenario after ``n`` differences."""
        sums, known = np.zeros((len(leads), _STEPS)), np.zeros((len(leads), 1))
        for row, d in enumerate(differences):
            sums[row], known[row] = d.cumsum()[np.minimum(n, len(d)).astype(np.int64) - 1], len(d)
        rest = np.maximum(n - known, 0)
        steps = np.sqrt(np.diff(rest, prepend=0))[:, None] * _normals()[1][: len(leads)]
        walks = sds[..., None] * steps.cumsum(axis=2) + leads[..., None] * rest[:, None]
        paths: Floats = (sums[:, None] + walks) / n
        return paths


def _first_count(n: Floats, passed: NDArray[np.bool_]) -> Floats:
    """The first of the counts ``n`` at which each path has ``passed``, or else the last."""
    passed[..., -1] = True
    counts: Floats = n[passed.argmax(axis=-1)]
    return counts
