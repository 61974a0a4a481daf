"""Fully sequential elimination: the Screening step and the Stopping Rule of KN and its relatives.

The plain rule takes one round at a time. A round is one more observation of every survivor.
After round r, system i is eliminated if some j that survived round r - 1 ``beats`` it:

    sum_j - sum_i > max(0, height_ij - slope_ij * r).

In KN, the sums are r Ybar_i(r), and the right-hand side is r W_il(r), with j for the paper's l.

A Python loop over rounds and pairs is slow, so ``Race`` looks at a window of rounds at once. It
finds the round in which each pair first crosses its boundary, and ``elimination_rounds`` works out
which of those crossings the plain rule would have seen. Only the observations that the plain rule
would have taken are then used, so the width of a window never changes the outcome.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._protocol import Sampler
from rands_simpy.procedures.sequential.continuation_region import CELLS, Region, half_width


def beats(lead: Floats, allowed: Floats, listed_first: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether a system eliminates a rival whose sum it leads by ``lead``.

    ``allowed`` is the half-width of their continuation region. The second clause is our addition:
    the papers' rule never ends on equal sums, so once the region has closed, the system that is
    listed first wins the tie.
    """
    outcome: NDArray[np.bool_] = (lead > allowed) | ((lead == 0) & (allowed == 0) & listed_first)
    return outcome


def elimination_rounds(latest: Ints, losers: Ints, winners: Ints, rounds: Ints) -> Ints:
    """The round in which the plain rule eliminates each system, or ``latest`` if that is sooner.

    ``winners[n]`` first beats ``losers[n]`` in ``rounds[n]``. That crossing counts only if the
    winner was not eliminated in an earlier round, so the answer ``out`` satisfies

        out[i] = the first round t of a crossing in which some j beats i, with t <= out[j].

    Whether a crossing in round t counts depends only on the eliminations before t. So if a guess
    at ``out`` is right about the rounds before t, the right-hand side is right about round t too.
    Each pass therefore settles at least one more round, and the only fixed point is the plain
    rule's outcome. A pair's later crossings are not needed: if the first does not count, the
    winner has already gone.
    """
    out = latest
    while True:
        counted = rounds <= out[winners]
        revised = latest.copy()
        np.minimum.at(revised, losers[counted], rounds[counted])
        if np.array_equal(revised, out):
            return out
        out = revised


class Race:
    """The systems still in contention (the papers' set I), and their sums over r observations.

    ``first_stage`` has a row for each of ``systems``, which default to all of them. With
    ``group_sizes``, consecutive rows form groups of two or more, to be run in a ``GroupRegion``.
    Each group stops when one member is left, but a round asks the sampler for all groups at once.
    ``handicaps`` is added to each observation of each system.
    """

    def __init__(
        self,
        sampler: Sampler,
        first_stage: Floats,
        systems: ArrayLike | None = None,
        *,
        group_sizes: Sequence[int] | None = None,
        handicaps: ArrayLike = 0.0,
    ) -> None:
        k, self.r = first_stage.shape
        sizes = np.array(group_sizes or [k])
        self._sampler = sampler
        self._group: Ints = np.repeat(np.arange(len(sizes)), sizes)
        self._pairs = int(sizes @ (sizes - 1))  # how many ordered pairs are still compared
        self._peek_cells = CELLS * (1 if group_sizes else 16)  # the most observations in one peek
        self._alive = np.ones(k, dtype=bool)
        self.systems: Ints = np.arange(k) if systems is None else np.asarray(systems)
        self.undecided: Ints = np.arange(k)
        """The rows of the survivors that still have a rival."""
        self.ties: list[tuple[int, int]] = []
        """(loser, winner) for each tie, in order of round, then of winner, then of loser."""
        # Sums are taken about the group's first value, so that a large offset costs no precision.
        first_values = first_stage[np.cumsum(sizes) - sizes, 0]
        self._origins = (first_values[self._group] - handicaps)[:, None]
        self.sums: Floats = (first_stage - self._origins).sum(axis=1)
        """For each row. Only those of the undecided systems are kept up to date."""

    @property
    def survivors(self) -> Ints:
        return self.systems[self._alive]

    @property
    def winner(self) -> int:
        return int(self.survivors[0])

    @property
    def tied(self) -> list[int]:
        """The systems that lost to the winner only by their place in the list."""
        winner = self.winner
        return sorted(i for i, j in self.ties if j == winner)

    def screen(self, region: Region) -> None:
        """Screen on the sums as they stand, without taking a round."""
        out = self._screen_window(self.sums[self.undecided, None], np.array([self.r]), region)
        self._eliminate(out == 0)

    def run(self, region: Region, until: float = math.inf) -> None:
        """Take rounds and screen after each, until no system has a rival or r reaches ``until``."""
        while len(self.undecided) and self.r < until:
            rows, start = self.undecided, 0
            most = min(until - self.r, max(64, self._peek_cells // len(rows)))
            sums = self._next_sums(int(most))
            while start < sums.shape[1] and len(self.undecided):
                # Over a short window, few pairs come near their boundary.
                width = max(CELLS // 4 // self._pairs, self.r // 6, 4)
                window = sums[np.searchsorted(rows, self.undecided), start : start + width]
                self._take_window(window, region)
                start += width

    def add_round(self) -> None:
        """Take one round, and do not screen."""
        self.sums[self.undecided] = self._next_sums(1)[:, 0]
        self._sampler.advance(self.systems[self.undecided], 1)
        self.r += 1

    def triangles(self, region: Region) -> Floats:
        """The height and slope of each system's region with the winner."""
        rows, winner = np.arange(len(self.systems)), np.flatnonzero(self._alive)[:1]
        shape = np.broadcast_arrays(region.height(rows, winner), region.slope(rows, winner))
        return np.column_stack(shape)

    def _next_sums(self, most: int) -> Floats:
        """The undecided systems' sums after each of the next rounds, which are not yet used."""
        rows = self.undecided
        steps: Floats = self._sampler.peek(self.systems[rows], most) - self._origins[rows]
        steps[:, 0] += self.sums[rows]  # one running sum, so the rounding is the same in any blocks
        return np.cumsum(steps, axis=1, out=steps)

    def _take_window(self, sums: Floats, region: Region) -> None:
        """Screen after each round of ``sums``, and use the observations that this needed."""
        rows, width = self.undecided, sums.shape[1]
        out = self._screen_window(sums, self.r + 1 + np.arange(width), region)
        taken, beaten = np.minimum(out + 1, width), out < width
        self._eliminate(beaten)
        if len(self.undecided) + np.count_nonzero(beaten) < len(rows):
            # A group's winner stops in the round in which its last rival is eliminated.
            groups = self._group[rows]
            last = np.zeros(groups[-1] + 1, dtype=np.int64)
            np.maximum.at(last, groups[beaten], taken[beaten])
            last[self._group[self.undecided]] = width
            taken = np.minimum(taken, last[groups])
        self._sampler.advance(self.systems[rows], taken)
        self.sums[rows] = sums[:, -1]
        self.r += int(taken.max())

    def _eliminate(self, beaten: NDArray[np.bool_]) -> None:
        """Drop the undecided systems that are ``beaten``, and stop any that is left alone."""
        if beaten.any():
            losers, rest = self.undecided[beaten], self.undecided[~beaten]
            self._alive[losers] = False
            self._sampler.drop(self.systems[losers])
            groups = self._group[rest]
            sizes = np.bincount(groups)
            self.undecided, self._pairs = rest[sizes[groups] > 1], int(sizes @ (sizes - 1))

    def _screen_window(self, sums: Floats, r: Ints, region: Region) -> Ints:
        """The column in which each undecided system is eliminated, or the width if it is not.

        ``sums`` has a column for each of the rounds ``r``. Ties are added to ``self.ties``.
        """
        rows, (m, width) = self.undecided, sums.shape
        latest, crossings = np.full(m, width), []
        for i, j in region.near_pairs(rows, sums, r, latest):
            slope = np.reshape(region.slope(rows[i], rows[j]), (-1, 1))
            allowed = half_width(region.height(rows[i], rows[j])[:, None], slope, r)
            lead = sums[j] - sums[i]
            beaten = beats(lead, allowed, (j < i)[:, None])
            crossed = np.flatnonzero(beaten.any(axis=1))
            column = beaten[crossed].argmax(axis=1)
            i, j, tie = i[crossed], j[crossed], lead[crossed, column] == 0
            # A crossing in the first column always counts, so it is applied here and not kept.
            latest[i[column == 0]] = 0
            kept = (latest[i] > 0) | tie
            crossings.append((i[kept], j[kept], column[kept], tie[kept]))
        if not crossings:
            return latest
        i, j, column, tie = map(np.concatenate, zip(*crossings, strict=True))
        out = elimination_rounds(latest, i, j, column)
        if tie.any():
            tie &= (column <= out[j]) & (column == out[i])
            i, j, systems = i[tie], j[tie], self.systems[rows]
            order = np.lexsort((i, j, column[tie]))
            self.ties += zip(systems[i[order]].tolist(), systems[j[order]].tolist(), strict=True)
        return out
