"""From the pilots' variances: what common random numbers save, and what a delta will cost."""

from __future__ import annotations

import math

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.procedures import constants
from rands_simpy.studies.check.report import Effort

_BATCHES = 40  # that a long series is cut into, so that its correlation counts in its variance
_STEPS = 80
_RIVALS = 3  # each system is screened against this many leaders only
_WORK = 1000  # scenarios times systems


def residuals(table: Floats, *, long_runs: bool) -> Floats:
    """A row for each system, whose inner products estimate the limits of n Cov(means)."""
    k, n = table.shape
    size = max(n // _BATCHES, 1) if long_runs else 1
    rows = table[:, : n - n % size].reshape(k, -1, size).mean(axis=2)
    centred: Floats = rows - rows.mean(axis=1, keepdims=True)
    return centred * math.sqrt(size / (rows.shape[1] - 1))


def crn_saving(rows: Floats) -> float:
    """1 - Var(X - Y) / (Var X + Var Y), with both summed over all pairs of systems."""
    total = float(np.square(rows).sum())
    return (float(np.square(rows.sum(axis=0)).sum()) - total) / ((len(rows) - 1) * total)


def mean_correlation(rows: Floats) -> float:
    return crn_saving(rows / np.linalg.norm(rows, axis=1, keepdims=True))


class Rehearsal:
    """KN on normal stand-ins for the systems, looked at on a coarse grid of sample counts."""

    def __init__(
        self, means: Floats, rows: Floats, seconds: Floats, *, alpha: float, n0: int, crn: bool
    ) -> None:
        """``means`` has a row for each goal that is possible, signed so that large is good."""
        k = len(rows)
        rng, scenarios = np.random.default_rng(0), min(max(_WORK // k, 2), 100)
        if crn:
            left, sizes, _ = np.linalg.svd(rows, full_matrices=False)
            noise = rng.standard_normal((n0 + _STEPS, scenarios, len(sizes))) @ (left * sizes).T
        else:
            noise = rng.standard_normal((n0 + _STEPS, scenarios, k)) * np.linalg.norm(rows, axis=1)
        first = np.moveaxis(noise[:n0], 0, -1)
        self._start, self._steps = first.sum(axis=-1), noise[n0:]
        self._first = (first - first.mean(axis=-1, keepdims=True)) / math.sqrt(n0 - 1)
        self._means, self._seconds, self._n0 = means, seconds, n0
        self._h2 = constants.triangle(constants.split_risk(alpha, k - 1, independent=False), n0 - 1)
        self._spread = 2 * float(np.linalg.norm(self._first - self._first[:, :1], axis=-1).max())

    def effort(self, delta: float) -> Effort:
        likely = max((self._counts(delta, means) for means in self._means), key=np.sum)
        return Effort(delta, *self._totals(likely), *self._totals(self._tied(delta)))

    def affordable(self, seconds: float) -> Effort | None:
        """The effort for the smallest delta, to two figures, that fits in ``seconds``.

        It must fit even if the systems are tied: a pilot cannot tell a small gap from none.
        """
        if self._n0 * self._seconds.sum() > seconds or not self._spread:
            return None
        high = self._spread * math.sqrt(self._h2 / self._n0)  # decided in the first stage
        low = high * 1e-9
        while high > 1.03 * low:
            middle = math.sqrt(low * high)
            fits = self._tied(middle) @ self._seconds <= seconds
            low, high = (low, middle) if fits else (middle, high)
        digits = 1 - math.floor(math.log10(high))
        return self.effort(round(math.ceil(high * 10**digits) / 10**digits, digits))

    def _totals(self, counts: Floats) -> tuple[int, float]:
        samples = float(f"{counts.sum():.2g}")
        return round(samples), float(counts @ self._seconds)

    def _tied(self, delta: float) -> Floats:
        return self._counts(delta, np.zeros(len(self._seconds)))

    def _counts(self, delta: float, means: Floats) -> Floats:
        """Each system's mean number of samples."""
        n0, means = self._n0, means - means.max()
        closed = max(self._h2 * (self._spread / delta) * (self._spread / delta), n0)
        grid = np.geomspace(n0, min(closed, 1e30), _STEPS + 1)
        sums = self._start + n0 * means
        alive, counts = np.ones(sums.shape, dtype=bool), np.full(sums.shape, float(n0))
        scenario = np.arange(len(sums))[:, None]
        for step, noise in enumerate(self._steps):
            r, more = grid[step], grid[step + 1] - grid[step]
            scores = np.where(alive, sums, -np.inf)
            leaders = np.argsort(-scores, axis=1)[:, :_RIVALS]
            apart = self._first[scenario, leaders][:, :, None] - self._first[:, None]
            width = self._h2 * np.square(apart).sum(axis=-1) / (2 * delta) - r * delta / 2
            behind = scores[scenario, leaders][:, :, None] - sums[:, None]
            still = alive & (behind <= np.maximum(width, 0)).all(axis=1)
            still &= still.sum(axis=1, keepdims=True) > 1
            if step:  # those that have left did so half-way through the last step, on average
                counts[alive & ~still] -= (r - grid[step - 1]) / 2
            alive = still
            if not alive.any():
                break
            counts[alive] += more
            sums = sums + more * means + math.sqrt(more) * noise
        average: Floats = counts.mean(axis=0)
        return average
