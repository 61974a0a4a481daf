"""Fully sequential elimination, the core of KN and its relatives.

The textbook loop takes one observation of every survivor, and drops i if some survivor j has
sum_j - sum_i > max(0, height_ij - slope_ij * r). This does the same for many rounds at once.
One rule is added so that it always ends: once a pair's triangle has closed, equal sums drop the
later system, as a tie.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._indifference_zone import whole_counts
from rands_simpy.procedures._protocol import Sampler
from rands_simpy.procedures.sequential.continuation_region import Region

_CELLS = 1 << 17  # the most numbers in any one working array


class Race:
    """``first_stage`` has a row for each of ``systems``, which default to all of them.

    ``handicaps`` is added to each observation of each system.
    """

    def __init__(
        self,
        sampler: Sampler,
        first_stage: Floats,
        systems: ArrayLike | None = None,
        handicaps: ArrayLike = 0.0,
    ) -> None:
        entrants, self.r = first_stage.shape
        self._sampler = sampler
        self.systems: Ints = np.arange(entrants) if systems is None else np.asarray(systems)
        self.alive: Ints = np.arange(entrants)  # rows of the first stage
        # Sums are taken about a typical value, so that a large offset costs no precision.
        self._origins = first_stage[0, 0] - np.broadcast_to(handicaps, entrants)[:, None]
        self._sums = (first_stage - self._origins).sum(axis=1)
        self._ties: list[tuple[int, int]] = []

    @property
    def survivors(self) -> Ints:
        return self.systems[self.alive]

    @property
    def winner(self) -> int:
        return int(self.survivors[0])

    @property
    def tied(self) -> list[int]:
        """The systems that lost to the winner only by their place in the list."""
        return sorted(int(self.systems[i]) for i, j in self._ties if j == self.alive[0])

    def screen(self, region: Region) -> None:
        """Screen on the sums as they stand."""
        self._settle(self._sums[:, None], region, fresh=False)

    def add_round(self) -> None:
        """Take one observation of each survivor, and do not screen."""
        self._sums = self._next_sums(1)[:, 0]
        self._sampler.advance(self.survivors, 1)
        self.r += 1

    def run(self, region: Region, until: float = math.inf) -> None:
        """Take rounds and screen after each, until one system is left or r reaches ``until``."""
        while len(self.alive) > 1 and self.r < until:
            most = min(until - self.r, max(64, 16 * _CELLS // len(self.alive)))
            sums, rows = self._next_sums(int(most)), self.alive
            start = 0
            while start < sums.shape[1] and len(self.alive) > 1:
                # Over a short window few pairs come near their boundary.
                width = max(_CELLS // 4 // len(self.alive) ** 2, self.r // 6, 4)
                window = sums[np.searchsorted(rows, self.alive), start : start + width]
                self._settle(window, region, fresh=True)
                start += width

    def most_needed(self, region: Region) -> Ints:
        """For each of the sampler's systems, a count that this race will not pass."""
        counts = self._sampler.counts.copy()
        rounds = whole_counts(region.closing(self.alive)) + 1 - self.r
        counts[self.survivors] += np.maximum(rounds, 0)
        return counts

    def triangles(self, region: Region) -> Floats:
        """The height and slope of each entrant's triangle with the winner."""
        rows, winner = np.arange(len(self.systems)), self.alive[:1]
        shape = np.broadcast_arrays(region.height(rows, winner), region.slope(rows, winner))
        return np.column_stack(shape)

    def _next_sums(self, most: int) -> Floats:
        steps: Floats = self._sampler.peek(self.survivors, most) - self._origins[self.alive]
        steps[:, 0] += self._sums  # one running sum, so the rounding is the same in any blocks
        return np.cumsum(steps, axis=1, out=steps)

    def _settle(self, sums: Floats, region: Region, *, fresh: bool) -> None:
        """Apply the eliminations in a window of sums. ``fresh`` columns are not yet used."""
        width = sums.shape[1]
        out = self._elimination_columns(sums, self.r + fresh + np.arange(width), region)
        survivors, left, done = self.survivors, out == width, 0
        if fresh:
            done = width if left.sum() > 1 else int(out[~left].max()) + 1
            self._sampler.advance(survivors, np.minimum(out + 1, done))
        self._sampler.drop(survivors[~left])
        self.r += done
        self.alive, self._sums = self.alive[left], sums[left, done - 1]

    def _elimination_columns(self, sums: Floats, r: Ints, region: Region) -> Ints:
        """The column at which each survivor goes, or the window's width if it stays."""
        m, width = sums.shape
        out = np.full(m, width)
        found = []
        for i, j in self._near_pairs(sums, r, region, out):
            a, b = self.alive[i], self.alive[j]
            slope = np.reshape(region.slope(a, b), (-1, 1))
            bound = np.maximum(region.height(a, b)[:, None] - slope * r, 0)
            lead = sums[j] - sums[i]
            beaten = (lead > bound) | ((lead == 0) & (bound == 0) & (j < i)[:, None])
            hit = np.flatnonzero(beaten.any(axis=1))
            column = beaten[hit].argmax(axis=1)
            i, j, tie = i[hit], j[hit], lead[hit, column] == 0
            out[i[column == 0]] = 0  # everyone is alive in the first column
            kept = (out[i] > 0) | tie
            found.append((i[kept], j[kept], column[kept], tie[kept]))
        if not found:
            return out
        i, j, column, tie = map(np.concatenate, zip(*found, strict=True))
        # j can only beat i while j is alive. Each pass gets at least one more column right.
        at_once = out
        while True:
            counts = column <= out[j]
            better = at_once.copy()
            np.minimum.at(better, i[counts], column[counts])
            if np.array_equal(better, out):
                break
            out = better
        tie &= counts & (column == out[i])
        self._ties += zip(self.alive[i[tie]].tolist(), self.alive[j[tie]].tolist(), strict=True)
        return out

    def _near_pairs(
        self, sums: Floats, r: Ints, region: Region, out: Ints
    ) -> Iterator[tuple[Ints, Ints]]:
        """In batches, the pairs (i, j) in which j might beat i within the window."""
        m, width = sums.shape
        relative = sums - sums.mean(axis=0)
        # Half the boundary's fall goes to each side. The slack covers rounding errors.
        fall = region.steepest * r / 2
        slack = 1e-12 * (np.abs(sums).max() + fall[-1])
        highest = (relative + fall).max(axis=1) + slack
        lowest = (relative - fall).min(axis=1)
        rivals = np.argsort(-highest, kind="stable")  # the strongest end a hopeless i early
        batch = max(1, _CELLS // max(width, 16))
        start, size = 0, m if m * m <= _CELLS else 8
        while start < m:
            columns, rows = rivals[start : start + size], np.flatnonzero(out > 0)
            start, size = start + size, max(8, min(2 * size, 8 * _CELLS // m))
            margin = region.lowest(self.alive[rows], self.alive[columns])
            margin -= highest[columns]
            i, j = np.nonzero(margin <= -lowest[rows, None])
            i, j = rows[i], columns[j]
            i, j = i[i != j], j[i != j]
            for first in range(0, len(i), batch):
                yield i[first : first + batch], j[first : first + batch]
