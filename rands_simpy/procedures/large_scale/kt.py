"""KT, the knockout tournament of Zhong and Hong (2022)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence
from rands_simpy.procedures._protocol import Decision, Sampler

_LARGEST_GROUP = 1000
_PAIRS = 1 << 15  # groups are played side by side until they hold this many pairs
_CELLS = 1 << 18  # the most numbers in a working array of pairs by observations
_SCENARIOS = np.array([0.15, 0.35, 0.55, 0.75, 1.0, 1.3, 1.7, 2.5])  # of a straight path's time


@dataclass(frozen=True)
class KT(ZoneProcedure):
    """For very many systems: rounds in which KN picks one from each group of ``group_size``.

    Round r uses fresh observations and a risk of alpha / 2^r. Only the best system's own matches
    can go wrong, so samples, time and memory grow in proportion to the number of systems.

    With common random numbers, a group's members first catch up with the one that has used the
    most, so that their observations pair off and owe nothing to earlier rounds.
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
            # Dealt like cards, since neighbours in a list tend to be alike and slow to tell apart.
            # The bracket is fixed in advance: who meets whom must not depend on other matches.
            count = -(-len(players) // self.group_size)
            groups = [np.sort(players[first::count]) for first in range(count)]
            matches = [group for group in groups if len(group) > 1]
            self._take_first_stages(sampler, matches)
            winners = []
            for first in range(0, len(matches), together):
                played = _Matches(sampler, matches[first : first + together], self, risk)
                winners.append(played.play())
                ties += played.ties
            players = np.concatenate(winners + groups[len(matches) :])  # a bye is dealt last
        best = int(players[0])
        return Decision(
            best,
            Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta),
            tied=_tied_with(best, ties),
        )

    def _take_first_stages(self, sampler: Sampler, groups: Sequence[Ints]) -> None:
        """For the whole round at once, which gives workers plenty to do."""
        counts = sampler.counts.copy()
        for group in groups:
            counts[group] = (counts[group].max() if sampler.crn else counts[group]) + self.n0
        sampler.expect()
        sampler.take_up_to(counts)


def _tied_with(best: int, ties: Sequence[tuple[int, int]]) -> list[int]:
    """Those who lost only by their place in the list: to ``best``, or to another of them."""
    tied = {best}
    for loser, winner in reversed(ties):
        if winner in tied:
            tied.add(loser)
    return sorted(tied - {best})


class _Matches:
    """KN in several groups at once, from first stages that have just been taken.

    Systems are numbered by their place in ``_systems``.
    """

    def __init__(self, sampler: Sampler, groups: Sequence[Ints], kt: KT, risk: float) -> None:
        self._sampler = sampler
        self._systems: Ints = np.concatenate(groups)
        self._slope = kt.delta / 2
        self.ties: list[tuple[int, int]] = []
        sizes = np.array([len(group) for group in groups])
        starts = np.cumsum(sizes) - sizes
        first_stage = np.array([sampler.used(i)[-kt.n0 :] for i in self._systems.tolist()])

        pairs, heights = [], []
        for size in np.unique(sizes).tolist():
            i, j = (
                (starts[sizes == size, None] + side).ravel() for side in np.triu_indices(size, 1)
            )
            h2 = constants.triangle(risk / (size - 1), kt.n0 - 1)
            pairs.append((i, j))
            heights.append(h2 / (2 * kt.delta) * _paired_variances(first_stage, i, j))
        self._i, self._j = np.concatenate(pairs, axis=1)  # the pairs still open, with i before j
        self._heights = np.concatenate(heights)
        # Sums are taken about a typical value, so that a large offset costs no precision.
        self._origins = np.repeat(first_stage[starts, :1], sizes, axis=0)
        self._sums = (first_stage - self._origins).sum(axis=1)
        self._r = kt.n0
        self._alive = np.ones(len(self._systems), dtype=bool)
        self._lasting: dict[int, float] = {}

    def play(self) -> Ints:
        """Each group's winner."""
        self._settle(self._sums[:, None], np.arange(len(self._systems)), fresh=False)
        self._sampler.expect(self._forecast)
        while len(self._i):
            rows = self._playing()
            most = min(max(_CELLS // len(self._i), 2), max(self._r, 64))
            steps = self._sampler.peek(self._systems[rows], most) - self._origins[rows]
            steps[:, 0] += self._sums[rows]  # one running sum, so any blocks round alike
            self._settle(np.cumsum(steps, axis=1, out=steps), rows, fresh=True)
        return self._systems[self._alive]

    def _playing(self) -> Ints:
        playing = np.zeros(len(self._systems), dtype=bool)
        playing[self._i] = playing[self._j] = True
        return np.flatnonzero(playing)

    def _settle(self, sums: Floats, rows: Ints, *, fresh: bool) -> None:
        """Apply the eliminations in a window of sums. ``fresh`` columns are not yet used."""
        width, place = sums.shape[1], np.zeros(len(self._systems), dtype=np.int64)
        place[rows] = np.arange(len(rows))
        leads = sums[place[self._i]] - sums[place[self._j]]
        bounds = self._heights[:, None] - self._slope * (self._r + fresh + np.arange(width))
        outside = (np.abs(leads) > bounds) | (bounds <= 0)
        ended = np.flatnonzero(outside.any(axis=1))
        columns = outside[ended].argmax(axis=1)
        lead, i, j = leads[ended, columns], self._i[ended], self._j[ended]
        winners, losers = np.where(lead >= 0, i, j), np.where(lead >= 0, j, i)

        done = 0
        for column in np.unique(columns).tolist():
            counted = (columns == column) & self._alive[winners] & self._alive[losers]
            if not counted.any():
                continue
            if fresh:
                self._sampler.advance(self._systems[self._playing()], column + 1 - done)
                done = column + 1
            tie = counted & (lead == 0)
            self.ties += map(tuple, self._systems[np.c_[losers[tie], winners[tie]]].tolist())
            self._eliminate(np.unique(losers[counted]))
        if fresh and done < width and len(self._i):
            self._sampler.advance(self._systems[self._playing()], width - done)
        self._r += width * fresh
        self._sums[rows], self._lasting = sums[:, -1], {}

    def _eliminate(self, losers: Ints) -> None:
        self._alive[losers] = False
        self._sampler.drop(self._systems[losers])
        kept = self._alive[self._i] & self._alive[self._j]
        self._i, self._j, self._heights = self._i[kept], self._j[kept], self._heights[kept]

    def _forecast(self, system: int, simulated: Sequence[Floats]) -> Floats:
        """On straight paths, a system plays until its first loss, or else until its last win."""
        if not self._lasting:
            lead = self._sums[self._i] - self._sums[self._j]
            room = self._heights - self._slope * self._r - np.abs(lead)
            left = room / (self._slope + np.abs(lead) / self._r)
            loss, win = np.full(len(self._systems), np.inf), np.zeros(len(self._systems))
            np.minimum.at(loss, np.where(lead >= 0, self._j, self._i), left)
            np.maximum.at(win, np.where(lead >= 0, self._i, self._j), left)
            lasting = np.where(np.isfinite(loss), loss, win)
            self._lasting = dict(zip(self._systems.tolist(), lasting.tolist(), strict=True))
        counts: Floats = self._sampler.counts[system] + self._lasting.get(system, 0) * _SCENARIOS
        return counts


def _paired_variances(first_stage: Floats, i: Ints, j: Ints) -> Floats:
    step = max(_CELLS // first_stage.shape[1], 1)
    parts = (slice(first, first + step) for first in range(0, len(i), step))
    return np.concatenate(
        [(first_stage[i[part]] - first_stage[j[part]]).var(axis=1, ddof=1) for part in parts]
    )
