"""``Moments``: the mean, spread and skew of several series, kept up to date as they grow."""

from __future__ import annotations

import math

import numpy as np

from rands_simpy._arrays import Floats, Ints

# On normal output, sample skewness has a standard error of sqrt(6 / n). Up to 1.5 standard errors
# are put down to chance.
_CHANCE_SKEWNESS = 1.5 * math.sqrt(6)


class Moments:
    """Sums of powers are taken about each series' ``first`` value, so that an offset costs no
    precision, and in multiples of ``unit``, so that cubes cannot overflow."""

    def __init__(self, first: Floats, unit: float) -> None:
        self.n: Ints = np.zeros(len(first), dtype=np.int64)
        self.mean: Floats = first
        self.sd: Floats = np.zeros(len(first))  # with divisor n
        self._first, self._unit = first, unit
        self._sums = np.zeros((3, len(first)))

    def extend(self, rows: Ints, counts: Ints, values: Floats) -> None:
        """Bring ``rows`` to ``counts``. ``values`` holds their new values, row after row."""
        sizes = counts - self.n[rows]
        powers = np.empty((3, len(values)))
        x = np.subtract(values, self._first[rows].repeat(sizes), out=powers[0])
        x /= self._unit
        np.multiply(np.multiply(x, x, out=powers[1]), x, out=powers[2])
        self._sums[:, rows] += np.add.reduceat(powers, sizes.cumsum() - sizes, axis=1)
        self.n = self.n.copy()
        self.n[rows] = counts
        means = self._sums / np.maximum(self.n, 1)  # rows may be taken in part by part
        self.mean = self._first + self._unit * means[0]
        self.sd = self._unit * np.sqrt(np.maximum(means[1] - means[0] * means[0], 0))

    def _central(self) -> tuple[Floats, Floats]:
        """The second and third central moments, in units. The second is never quite 0."""
        mean, _, cube = self._sums / self.n
        variance = (self.sd / self._unit) ** 2
        return variance + 1e-200, (cube - mean * (3 * variance + mean * mean)) * (variance > 0)

    def skewness(self) -> Floats:
        variance, third = self._central()
        return third / variance**1.5

    def event_sizes(self) -> tuple[Floats, Floats]:
        """For each series, the size of the rare events that would explain its skew, and a weight.

        An event of size a with a small chance p gives a variance of p a^2 and a third central
        moment of p a^3, so their ratio is a, with its sign. The part that chance explains is left
        out. Weights are in proportion to the sums of squares.
        """
        variance, third = self._central()
        sizes = abs(third) / variance - _CHANCE_SKEWNESS * np.sqrt(variance / self.n)
        return np.copysign(self._unit * np.maximum(sizes, 0), third), variance * self.n
