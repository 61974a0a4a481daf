"""From the pilots' variances: what common random numbers save, and what a delta will cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import rounded_up
from rands_simpy._rounding import NO_VARIATION
from rands_simpy.procedures._protocol import Limit
from rands_simpy.procedures.anytime.anytime import Anytime
from rands_simpy.procedures.anytime.confidence_sequence import Risks, width
from rands_simpy.procedures.anytime.evidence import Evidence
from rands_simpy.procedures.anytime.feasibility import event_sizes
from rands_simpy.procedures.anytime.single_means import WITH_LEADERS
from rands_simpy.studies.check.report import Effort

_BATCHES = 40  # that a long series is cut into, so that its correlation counts in its variance
_STEPS = 80
_NO_SPREAD = 10 * NO_VARIATION  # wider, since factoring the covariances adds rounding of its own
_WIDEST = 1e100
_DOUBT = 0.005  # the chance that a limited mean lies beyond what its pilot is taken to allow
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


class PilotedLimit(NamedTuple):
    """What the pilots show of one constraint, for each system and in tolerances."""

    excess: Floats  # the mean minus the limit
    nearest: Floats  # the excess nearest to 0, and so hardest to judge, that the pilot allows
    sd: Floats
    events: list[Floats]  # R for the upper bound, and for the lower

    @classmethod
    def of(cls, limit: Limit, series: Sequence[Floats], *, long_runs: bool) -> PilotedLimit:
        from scipy.special import stdtrit

        table = limit.sign * np.array(series)
        rows = residuals(table, long_runs=long_runs)
        sd = np.linalg.norm(rows, axis=1)
        events = event_sizes(Evidence(table.__getitem__, len(table), 0.05), limit)
        excess, e = table.mean(axis=1) - limit.bound, limit.tolerance
        margin = -stdtrit(rows.shape[1] - 1, _DOUBT) * sd / math.sqrt(table.shape[1])
        nearest = excess - np.clip(excess, -margin, margin)
        return cls(excess / e, nearest / e, sd / e, [R / e for R in events])


class Rehearsal:
    """Anytime on normal stand-ins for the systems, looked at on a coarse grid of sample counts."""

    def __init__(
        self,
        means: Floats,
        rows: Floats,
        seconds: Floats,
        procedure: Anytime,
        *,
        crn: bool,
        event_size: float = 0.0,
        limits: Sequence[PilotedLimit] = (),
    ) -> None:
        """``means`` has a row for each goal that is possible, signed so that large is good."""
        k = len(rows)
        rng, scenarios = np.random.default_rng(0), min(max(_WORK // k, 2), 100)
        if crn:
            left, sizes, _ = np.linalg.svd(rows, full_matrices=False)
            self._factors = left * sizes
            noise = rng.standard_normal((1 + _STEPS, scenarios, len(sizes))) @ self._factors.T
        else:
            noise = rng.standard_normal((1 + _STEPS, scenarios, k)) * np.linalg.norm(rows, axis=1)
        self._crn, self._noise, self._variances = crn, noise, np.square(rows).sum(axis=1)
        self._means, self._seconds, self._confirm = means, seconds, procedure.confirm
        self._risks = Risks.of_study(procedure.alpha, k, constraints=len(limits))
        self._beta = self._risks.pair
        self._limits = limits
        self._limit_noise = rng.standard_normal((len(limits), *noise.shape))
        self._guard = -math.log(self._beta) * event_size
        self._first = max(procedure.n0, self._risks.first_stage)
        self._spread = 2 * float(self._sds(np.array([0])).max())  # no pair's sd is larger
        self.has_spread = self._spread > _NO_SPREAD * float(abs(means).max())
        confirming = max(self._confirm - self._first, 0) * float(seconds.max())
        self.least_seconds = self._first * float(seconds.sum()) + confirming

    def effort(self, delta: float) -> Effort:
        likely = max((self._counts(delta, means) for means in self._means), key=np.sum)
        return Effort(delta, *self._totals(likely), *self._totals(self._tied(delta)))

    def affordable(self, seconds: float) -> Effort | None:
        """The effort for the smallest delta, to two figures, that fits in ``seconds``.

        It must fit even if the systems are tied: a pilot cannot tell a small gap from none.
        """
        if self.least_seconds > seconds or not self.has_spread:
            return None
        first = self._first
        b = float(width(first, self._risks.upper or self._beta))
        high = self._spread * b + self._guard / first
        if self._limits and self._tied(high) @ self._seconds > seconds:
            return None
        low = high * 1e-9
        while high > 1.03 * low:
            middle = math.sqrt(low * high)
            fits = self._tied(middle) @ self._seconds <= seconds
            low, high = (low, middle) if fits else (middle, high)
        return self.effort(rounded_up(high, 2))

    def _totals(self, counts: Floats) -> tuple[int, float]:
        samples = float(f"{counts.sum():.2g}")
        return round(samples), float(counts @ self._seconds)

    def _tied(self, delta: float) -> Floats:
        """The counts if the systems are tied, and each limited mean is as near its limit as may be.

        A fixed price is known exactly, so it is left as it is.
        """
        fixed = self._limits and not self.has_spread
        cases = self._means if fixed else np.zeros((1, len(self._seconds)))
        return max((self._counts(delta, means, on_limits=True) for means in cases), key=np.sum)

    def _sds(self, leaders: Ints) -> Floats:
        """Of each system's differences from each of the ``leaders``."""
        sds: Floats = (
            np.linalg.norm(self._factors - self._factors[leaders, None], axis=-1)
            if self._crn
            else np.sqrt(self._variances + self._variances[leaders, None])
        )
        return sds

    def _counts(self, delta: float, means: Floats, *, on_limits: bool = False) -> Floats:
        """Each system's mean number of samples."""
        spread = self._spread * self.has_spread
        widest = max([spread / delta, *(float(limit.sd.max()) for limit in self._limits)])
        events = [float(np.max(limit.events)) for limit in self._limits]
        guards = max(
            [self._guard * self.has_spread / delta, *(-math.log(self._beta) * R for R in events)]
        )
        enough = 36 * widest * widest + 2 * guards
        n = np.geomspace(self._first, min(max(enough, self._first), 1e30), _STEPS + 1)
        averages = means - means.max() + _mean_errors(n, self._noise)
        passes_at, fails_at = self._verdicts(n, on_limits=on_limits)
        scenarios = np.arange(averages.shape[1])
        reached = np.zeros(averages.shape[1:], dtype=np.int64)  # a place in the grid, for each
        slack = delta - self._guard / n
        b = np.minimum(width(n, self._beta), _WIDEST)  # infinity times no spread would be NaN
        singles = averages + self._single_margins(n)[:, None] if self._risks.upper else None
        leaders = averages[0].argmax(axis=1)
        for _ in range(4 * _STEPS + 16 * len(means) * bool(self._limits)):
            failed = fails_at <= reached
            at = np.minimum(reached, reached[scenarios, leaders, None])
            theirs = np.take_along_axis(averages, at[None], axis=0)[0]
            leads = theirs - averages[at, scenarios[:, None], leaders[:, None]]
            may_lead = ~failed & (
                (reached >= reached[scenarios, leaders, None]) | failed[scenarios, leaders, None]
            )
            challengers = np.where(may_lead, leads, -np.inf).argmax(axis=1)
            is_open = (leads + b[at] * self._sds(leaders) > slack[at]) & ~failed
            if singles is not None:  # the leader's own mean is known well
                uppers = np.take_along_axis(singles, reached[None], axis=0)[0]
                is_open &= uppers - averages[-1, scenarios, leaders, None] > delta
            is_open[scenarios, leaders] = (~failed & (reached < passes_at))[scenarios, leaders]
            is_open &= (at < _STEPS) & (challengers == leaders)[:, None]
            if not is_open.any() and (challengers == leaders).all():
                break
            further = (at + 1) * is_open
            further[scenarios, leaders] = further.max(axis=1)
            reached, leaders = np.maximum(reached, further), challengers
        counts = n[reached] / math.sqrt(n[1] / n[0]) ** (reached > 0)  # half a step too far
        counts[scenarios, leaders] = np.maximum(counts[scenarios, leaders], self._confirm)
        average: Floats = counts.mean(axis=0)
        return average

    def _single_margins(self, n: Floats) -> Floats:
        """For each of the counts ``n`` and each system, its own margin and the leader's."""
        own = np.outer(width(n, self._risks.upper), np.sqrt(self._variances))
        guard = self._guard * math.log(self._risks.upper) / math.log(self._beta)
        margins: Floats = WITH_LEADERS * (own + guard / n[:, None])
        return margins

    def _verdicts(self, n: Floats, *, on_limits: bool) -> tuple[Ints, Ints]:
        """For each scenario and system: where in the grid it has passed all, and failed one."""
        passes_at = np.zeros(self._noise.shape[1:], dtype=np.int64)
        fails_at = passes_at + _STEPS + 1
        b, L = width(n, self._beta)[:, None, None], -math.log(self._beta) / n[:, None, None]
        for limit, noise in zip(self._limits, self._limit_noise, strict=True):
            sd, (high, low) = limit.sd, limit.events
            means = (limit.nearest if on_limits else limit.excess) + sd * _mean_errors(n, noise)
            passes, fails = means + b * sd + L * high <= 1, means - b * sd - L * low > -1
            at = (passes | fails).argmax(axis=0)
            passed = np.take_along_axis(passes, at[None], axis=0)[0]
            passes_at = np.maximum(passes_at, np.where(passed, at, _STEPS))
            fails_at = np.minimum(fails_at, np.where(passed, _STEPS + 1, at))
        return passes_at, fails_at


def _mean_errors(n: Floats, noise: Floats) -> Floats:
    """How far the means are off after each of the counts ``n``, given noise for each step."""
    steps = np.sqrt(np.maximum(np.diff(n, prepend=0), 0))[:, None, None] * noise
    errors: Floats = steps.cumsum(axis=0) / n[:, None, None]
    return errors


def event_size(table: Floats, signs: list[int]) -> float:
    """R in Anytime's guard, as the pilots show it near the leader, for the dearer goal."""
    sizes = []
    for sign in signs:
        leader = int((sign * table).mean(axis=1).argmax())
        evidence = Evidence((sign * table).__getitem__, len(table), 0.05)
        sizes.append(float(evidence.against(leader).R[leader]))
    return max(sizes)
