"""Triangular continuation regions.

Systems i and j go on while the difference of their sums over r observations stays within
plus or minus max(0, height - slope * r). They are numbered by their rows in the first stage.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints

_EXACT_CLOSING = 300  # systems; past that, comparing all pairs is not worth it


class Region(Protocol):
    steepest: float

    def height(self, i: Ints, j: Ints) -> Floats:
        """For index arrays that broadcast together."""

    def slope(self, i: Ints, j: Ints) -> Floats | float: ...

    def lowest(self, rows: Ints, columns: Ints) -> Floats:
        """A new matrix of the heights, or of quicker bounds just under them."""

    def closing(self, alive: Ints) -> Floats:
        """For each of ``alive``, a count by which its triangles with the others have closed."""


class MatrixRegion:
    """Heights, and slopes, given as one number or as a k x k matrix."""

    def __init__(self, k: int, heights: ArrayLike, slopes: ArrayLike) -> None:
        self._heights = np.broadcast_to(np.asarray(heights, dtype=np.float64), (k, k))
        self._slopes = np.broadcast_to(np.asarray(slopes, dtype=np.float64), (k, k))
        self.steepest = float(np.max(slopes))

    def height(self, i: Ints, j: Ints) -> Floats:
        return self._heights[i, j]

    def slope(self, i: Ints, j: Ints) -> Floats:
        return self._slopes[i, j]

    def lowest(self, rows: Ints, columns: Ints) -> Floats:
        return self.height(rows[:, None], columns)

    def closing(self, alive: Ints) -> Floats:
        return np.array([(self._heights[i, alive] / self._slopes[i, alive]).max() for i in alive])


class PairedRegion:
    """Heights of ``factor`` times the first stage's variance of paired differences.

    They are computed when needed, so that memory grows with k and not with its square.
    """

    def __init__(self, first_stage: Floats, factor: float, slope: float) -> None:
        centred = first_stage - first_stage[0]  # takes out what common random numbers share
        self._centred = centred - centred.mean(axis=1, keepdims=True)
        self._factor = factor / (first_stage.shape[1] - 1)
        self.steepest = slope

    def height(self, i: Ints, j: Ints) -> Floats:
        heights: Floats = np.square(self._centred[i] - self._centred[j]).sum(-1) * self._factor
        return heights

    def slope(self, i: Ints, j: Ints) -> float:
        return self.steepest

    def lowest(self, rows: Ints, columns: Ints) -> Floats:
        def extended(x: Floats, scale: float, place: int) -> Floats:
            ends = np.ones((len(x), 2))
            ends[:, place] = np.square(x).sum(axis=1) * (1 - 1e-9) * self._factor
            return np.hstack([x * scale, ends])

        # |x - y|^2 = |x|^2 + |y|^2 - 2 x.y as one product, less more than its rounding error.
        left = extended(self._centred[rows], -2 * self._factor, 0)
        bounds: Floats = left @ extended(self._centred[columns], 1, 1).T
        return bounds

    def closing(self, alive: Ints) -> Floats:
        if len(alive) <= _EXACT_CLOSING and self._centred.size * len(alive) <= 2e6:
            highest: Floats = self.height(alive[:, None], alive).max(axis=1)
        else:
            x = self._centred[alive]
            lengths = np.linalg.norm(x - x.mean(axis=0), axis=1)
            highest = np.square(lengths + lengths.max()) * self._factor * (1 + 1e-9)
        counts: Floats = highest / self.steepest
        return counts
