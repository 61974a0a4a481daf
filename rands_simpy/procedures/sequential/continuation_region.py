"""Triangular continuation regions.

Systems i and j both stay in contention while the difference of their sums over r observations is
within plus or minus ``half_width``. They are numbered by their rows in the first stage.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints

CELLS = 1 << 17  # the most numbers in any one working array
_EXACT_CLOSING = 300  # with more systems than this, ``closing`` gives a quick upper bound


def half_width(height: Floats | float, slope: Floats | float, r: Ints) -> Floats:
    """KN's r W_il(r), and the W_BS of MSS. The region has closed once it is 0."""
    widths: Floats = np.maximum(height - slope * r, 0)
    return widths


class Region(ABC):
    """A triangle for each pair of systems that is compared."""

    steepest: float
    """The largest slope."""

    @abstractmethod
    def height(self, i: Ints, j: Ints) -> Floats:
        """The half-width at r = 0, for index arrays that broadcast together."""

    def slope(self, i: Ints, j: Ints) -> Floats | float:
        """How much the half-width falls in each round."""
        return self.steepest

    def near_pairs(
        self, rows: Ints, sums: Floats, r: Ints, out: Ints
    ) -> Iterator[tuple[Ints, Ints]]:
        """In batches, the places (i, j) in ``rows`` at which j might beat i in the rounds ``r``.

        This only saves time. Let x be the sums about any common path. Then j can beat i only if
        the height is at most the highest x_j + slope r / 2 minus the lowest x_i - slope r / 2.
        That takes one test for each pair, and not one for each pair and round.

        An i may be left out once the caller sets ``out[i]`` to 0: it is beaten in the first round.
        """
        x, fall = sums - self._common_path(rows, sums), self.steepest * r / 2
        rounding = 1e-12 * (np.abs(sums).max() + fall[-1])
        lowest, highest = (x - fall).min(axis=1), (x + fall).max(axis=1) + rounding
        size = max(1, CELLS // max(len(r), 16))
        for i, j in self._pairs_within(rows, lowest, highest, out):
            for first in range(0, len(i), size):
                yield i[first : first + size], j[first : first + size]

    def _common_path(self, rows: Ints, sums: Floats) -> Floats:
        mean: Floats = sums.mean(axis=0)
        return mean

    @abstractmethod
    def _pairs_within(
        self, rows: Ints, lowest: Floats, highest: Floats, out: Ints
    ) -> Iterator[tuple[Ints, Ints]]:
        """At least the pairs whose height is at most ``highest[j] - lowest[i]``."""


class AllPairsRegion(Region):
    """A region in which every system is compared with every other."""

    @abstractmethod
    def closing(self, rows: Ints) -> Floats:
        """For each of ``rows``, a count by which its triangles with the others have closed."""

    def _height_floors(self, rows: Ints, columns: Ints) -> Floats:
        """A new matrix of the heights, or of quicker bounds just under them."""
        return self.height(rows[:, None], columns)

    def _pairs_within(
        self, rows: Ints, lowest: Floats, highest: Floats, out: Ints
    ) -> Iterator[tuple[Ints, Ints]]:
        # The leaders come first. They beat most poor systems at once, which are then skipped.
        rivals, m = np.argsort(-highest, kind="stable"), len(rows)
        start, size = 0, m if m * m <= CELLS else 8
        while start < m:
            columns, unbeaten = rivals[start : start + size], np.flatnonzero(out > 0)
            start, size = start + size, max(8, min(2 * size, 8 * CELLS // m))
            margin = self._height_floors(rows[unbeaten], rows[columns])
            margin -= highest[columns]
            i, j = np.nonzero(margin <= -lowest[unbeaten, None])
            i, j = unbeaten[i], columns[j]
            yield i[i != j], j[i != j]


class MatrixRegion(AllPairsRegion):
    """Heights given as one number or as a k x k matrix."""

    def __init__(self, k: int, heights: ArrayLike, slope: float) -> None:
        self._heights = np.broadcast_to(np.asarray(heights, dtype=np.float64), (k, k))
        self.steepest = slope

    def height(self, i: Ints, j: Ints) -> Floats:
        return self._heights[i, j]

    def closing(self, rows: Ints) -> Floats:
        return np.array([self._heights[i, rows].max() / self.steepest for i in rows])


class PairedRegion(AllPairsRegion):
    """Heights of ``factor`` times S^2_ij, the first stage's variance of paired differences.

    They are computed when needed, so that memory grows with k and not with its square.
    """

    def __init__(self, first_stage: Floats, factor: float, slope: float) -> None:
        centred = first_stage - first_stage[0]  # takes out what common random numbers share
        self._centred = centred - centred.mean(axis=1, keepdims=True)
        self._factor = factor / (first_stage.shape[1] - 1)
        self.steepest = slope

    def height(self, i: Ints, j: Ints) -> Floats:
        squares = np.square(self._centred[i] - self._centred[j]).sum(-1)  # (n0 - 1) S^2_ij
        heights: Floats = squares * self._factor
        return heights

    def closing(self, rows: Ints) -> Floats:
        if len(rows) <= _EXACT_CLOSING and self._centred.size * len(rows) <= 2e6:
            highest: Floats = self.height(rows[:, None], rows).max(axis=1)
        else:
            x = self._centred[rows]
            lengths = np.linalg.norm(x - x.mean(axis=0), axis=1)
            highest = np.square(lengths + lengths.max()) * self._factor * (1 + 1e-9)
        counts: Floats = highest / self.steepest
        return counts

    def _height_floors(self, rows: Ints, columns: Ints) -> Floats:
        def extended(x: Floats, scale: float, place: int) -> Floats:
            ends = np.ones((len(x), 2))
            ends[:, place] = np.square(x).sum(axis=1) * (1 - 1e-9) * self._factor
            return np.hstack([x * scale, ends])

        # |x - y|^2 = |x|^2 + |y|^2 - 2 x.y, as one matrix product. The squares are shrunk by more
        # than its rounding error, so that the result is never above the height.
        left = extended(self._centred[rows], -2 * self._factor, 0)
        bounds: Floats = left @ extended(self._centred[columns], 1, 1).T
        return bounds


class GroupRegion(Region):
    """Heights of a group's ``factor`` times S^2_ij, for the pairs within groups of rows.

    S^2_ij is that of ``PairedRegion`` up to rounding. The two are not interchangeable: sums of
    0/1 observations can land exactly on a boundary, where the last bit of a height decides.
    """

    def __init__(
        self, first_stage: Floats, sizes: Sequence[int], factors: Sequence[float], slope: float
    ) -> None:
        self.steepest = slope
        self._group: Ints = np.repeat(np.arange(len(sizes)), sizes)
        self._starts: Ints = np.cumsum(sizes) - sizes
        rows = np.arange(len(first_stage))
        self._place: Ints = rows - self._starts[self._group]
        # A row for each system, and a column for each place in its group.
        self._heights = np.full((len(rows), max(sizes)), np.inf)
        (i, j), step = self.pairs(rows), max(CELLS // first_stage.shape[1], 1)
        factor = np.repeat(factors, sizes)
        for first in range(0, len(i), step):
            a, b = i[first : first + step], j[first : first + step]
            heights = factor[a] * (first_stage[a] - first_stage[b]).var(axis=1, ddof=1)
            self._heights[a, self._place[b]] = self._heights[b, self._place[a]] = heights

    def height(self, i: Ints, j: Ints) -> Floats:
        return self._heights[i, self._place[j]]

    def pairs(self, rows: Ints) -> tuple[Ints, Ints]:
        """The pairs of ``rows`` that share a group, with the earlier row first."""
        places = self._by_rival(rows, self._place[rows], missing=-1)
        i, place = np.nonzero(places > self._place[rows, None])
        return rows[i], self._starts[self._group[rows[i]]] + place

    def _by_rival(self, rows: Ints, values: ArrayLike, missing: float) -> Floats:
        """For each of ``rows``, the ``values`` of its group's members, by their place in it."""
        table = np.full((len(self._starts), self._heights.shape[1]), missing, dtype=np.float64)
        groups = self._group[rows]
        table[groups, self._place[rows]] = values
        return table[groups]

    def _common_path(self, rows: Ints, sums: Floats) -> Floats:
        if sums.shape[1] == 1:  # in a single round, a common path cancels whatever it is
            return np.zeros(1)
        sizes = np.bincount(self._group[rows])
        sizes = sizes[sizes > 0]
        means: Floats = np.add.reduceat(sums, sizes.cumsum() - sizes) / sizes[:, None]
        return means.repeat(sizes, axis=0)

    def _pairs_within(
        self, rows: Ints, lowest: Floats, highest: Floats, out: Ints
    ) -> Iterator[tuple[Ints, Ints]]:
        reach = self._by_rival(rows, highest, missing=-np.inf)
        reach -= lowest[:, None]
        i, place = np.nonzero(self._heights[rows] <= reach)
        if len(i):
            yield i, np.searchsorted(rows, self._starts[self._group[rows[i]]] + place)
