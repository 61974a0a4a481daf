"""Tell a factor, which the experimenter set, from an outcome, which came about by chance.

A parameter, a run number and a day are factors. A small count or a 0/1 outcome repeats its values
too, but in no pattern: its values are unequally common, and come in no order.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.tables.codes import Codes, changes, combined, distinct, first_rows

UNLIKELY = 1e-4  # a pattern with less chance than this is no accident
_SIGNIFICANT = 1e-3
_MOST_ALONE = 0.1  # the share of rows whose entry no other row of their system has
_FEWEST_ROWS, _MOST_UNEVEN = 3, 5  # of a level; and the ratio of the largest level to the smallest
_NEARLY_ALL = 0.9


class Levels:
    """How a column's entries split each system's rows. The rows come system by system.

    Systems in which the entry never changes say nothing, and are left out.
    """

    def __init__(self, codes: Codes, systems: Codes) -> None:
        level = combined(systems, codes)
        owner = systems[first_rows(level)]
        split = np.bincount(owner) > 1
        self.rows = split[systems]
        self.level = (np.cumsum(split[owner], dtype=np.int32) - 1)[level[self.rows]]
        self.system = (np.cumsum(split, dtype=np.int32) - 1)[systems[self.rows]]
        self.owner = self.system[first_rows(self.level)]  # the system of each level
        self.sizes = np.bincount(self.level)  # the rows of each level
        self.n, self.k = np.bincount(self.system), np.bincount(self.owner)  # of each system

    @property
    def repeat(self) -> bool:
        """Whether there are levels to speak of, rather than a value for each row."""
        return len(self.level) > 0 and (self.sizes == 1).sum() <= _MOST_ALONE * len(self.level)

    @cached_property
    def are_equal(self) -> bool:
        return bool((self.sizes * self.k[self.owner] == self.n[self.owner]).all())

    @cached_property
    def are_well_filled(self) -> bool:
        """Whether no level is rare, as the extremes of an outcome are."""
        return self.sizes.min() >= _FEWEST_ROWS and _are_even(self.sizes, self.owner)

    @property
    def are_alike(self) -> bool:
        """Whether they are well filled, in most systems, and within a factor of 3 in size."""
        even = _are_even(self.sizes, self.owner, 3)
        return self.are_well_filled and even and bool(self.rows.mean() > 0.5)

    @cached_property
    def are_blocks(self) -> bool:
        """Whether the rows of each level come together."""
        return int(changes(self.level).sum()) == len(self.sizes)

    @cached_property
    def chance(self) -> float:
        """Roughly the chance that an outcome has levels so equal in size, and so orderly."""
        return self._chance_of_balance() * self._chance_of_order()

    def _chance_of_balance(self) -> float:
        """The chance of counts as even as these, if all the levels were equally likely."""
        from scipy.special import chdtr, gammaln

        n, k = self.n, self.k
        equal = np.exp(np.sum(gammaln(n + 1) - k * gammaln(n / k + 1) - n * np.log(k)))
        expected = (n / k)[self.owner]
        near = chdtr(np.sum(k - 1), np.sum((self.sizes - expected) ** 2 / expected))
        return min(1.0, float(equal + near))

    def _chance_of_order(self) -> float:
        """The chance of these blocks of similar lengths, or of this fixed cycle; otherwise 1.

        An outcome that merely changes slowly has neither pattern.
        """
        from scipy.special import bdtrc

        pairs = len(self.level) - len(self.n)
        same = float(np.sum(self.sizes * (self.sizes - 1) / self.n[self.owner])) / pairs
        starts = np.flatnonzero(changes(self.level))
        lengths = np.diff(starts, append=len(self.level))
        if self.are_blocks or (lengths.min() > 1 and _are_even(lengths, self.system[starts])):
            return float(bdtrc(len(self.level) - len(starts) - 1, pairs, same))
        place = np.arange(len(self.level)) - (np.cumsum(self.n) - self.n)[self.system]
        first = (np.cumsum(self.k) - self.k)[self.system]
        cycles = (self.level == first + place % self.k[self.system]).all()
        return same ** int(np.sum(self.n - self.k)) if cycles else 1.0

    def explain(self, values: Floats, *, beyond: Floats | None = None) -> bool:
        """Whether the values differ between levels, by an analysis of variance of their ranks.

        An outcome may well rise and fall with the values. If the entries are given as ``beyond``,
        only a difference that is mostly no such trend counts, or one that leaves almost no noise.
        """
        from scipy.special import fdtrc

        values = values[self.rows]
        if np.isnan(values).all():
            return False
        values = np.nan_to_num(values, nan=float(np.nanmedian(values)))
        ordered = np.sort(values)
        ranks = self._centred(ordered.searchsorted(values) + ordered.searchsorted(values, "right"))
        between, freedom = self._between(ranks), int(np.sum(self.k - 1))
        noise_freedom = len(ranks) - len(self.sizes)
        noise = max(float(ranks @ ranks) - between, 1e-9) / noise_freedom

        def significant(squares: float, freedom: int, level: float) -> bool:
            return bool(fdtrc(freedom, noise_freedom, squares / freedom / noise) < level)

        if not significant(between, freedom, _SIGNIFICANT):
            return False
        if beyond is None:
            return True
        if (self.k == 2).all():
            centred = self._centred(values / np.abs(values).max())
            return self._between(centred) > _NEARLY_ALL * float(centred @ centred)
        x = self._centred(beyond[self.rows])
        slopes = np.bincount(self.system, x * ranks) ** 2 / np.bincount(self.system, x * x)
        rest = between - float(slopes.sum())
        return rest > between / 4 and significant(rest, freedom - len(self.k), _SIGNIFICANT)

    def _centred(self, values: np.ndarray) -> Floats:
        centred: Floats = values - (np.bincount(self.system, values) / self.n)[self.system]
        return centred

    def _between(self, centred: Floats) -> float:
        return float(np.sum(np.bincount(self.level, centred) ** 2 / self.sizes))


def _are_even(sizes: Codes, systems: Codes, ratio: int = _MOST_UNEVEN) -> bool:
    starts = np.flatnonzero(changes(systems))
    least, most = np.minimum.reduceat(sizes, starts), np.maximum.reduceat(sizes, starts)
    return bool((most <= ratio * least).all())


def is_crossed(codes: Codes, groups: Codes, systems: Codes) -> bool:
    """Whether nearly each group of several rows has all its system's entries, equally often."""
    sizes = np.bincount(groups)
    several = sizes > 1
    if several.sum() < 2:
        return False
    k = np.bincount(systems[first_rows(combined(systems, codes))])[systems[first_rows(groups)]]
    part = combined(groups, codes)
    group = groups[first_rows(part)]
    uneven = np.bincount(group, np.bincount(part) * k[group] != sizes[group]) > 0
    split = several & (k > 1)
    return bool(split.sum() > 1 and uneven[split].mean() <= 0.3)


def restarts(numbers: Floats, groups: Codes) -> Codes:
    """Where numbers that mostly rise start again, as a clock does. The groups come in turn."""
    steps = np.where(changes(groups)[1:], 0, np.diff(numbers))
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    moves = rising + falling
    # Of n steps in a random order, n / 2 rise, with a variance of (n + 2) / 12.
    if rising < 0.7 * moves or rising - moves / 2 < 4 * math.sqrt((moves + 2) / 12):
        return np.empty(0, np.int64)
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    before, after = numbers[:-1] - low, numbers[1:] - low
    again = (steps < 0) & (after < before / 3) & (before > (high - low) / 4)
    return np.flatnonzero(again) + 1


def recurs(codes: Codes, systems: Codes) -> bool:
    """Whether a system's entries mostly come more than once."""
    return distinct(combined(systems, codes)) <= 0.7 * len(codes)
