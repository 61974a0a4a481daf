"""Bechhofer, Kiefer and Sobel (1968), open and truncated, for normal and exponential output.

Every system is sampled in every round, so they take few rounds but not few samples.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy.procedures._guarantee import Assumption, Guarantee, Promise, Unproved
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    leader,
    whole_counts,
)
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.classical.likelihood_rule import (
    RunningScores,
    domain_check,
    risk_is_met,
    undecided,
)
from rands_simpy.procedures.classical.truncation import simulated_truncation
from rands_simpy.procedures.classical.variance_assumption import (
    LEVEL,
    KnownVariance,
    assuming_variance,
)

TIED_ROUNDS = 100  # before giving up; continuous output is never tied by chance
# A truncated rule checks the data only after enough rounds to make delta / sigma about this large.
_EFFECT_PER_LOOK = 0.2


@dataclass(frozen=True)
class BKS(KnownVariance):
    """One observation of every system at a time, until the leader is far enough ahead.

    The systems are normal with a known ``sigma``. ``truncated`` also stops at the first cap on
    the rounds that keeps the guarantee (Bechhofer and Goldsman 1987).
    """

    truncated: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.truncated, bool):
            raise _validate.refuse("truncated", "be True or False", self.truncated)

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        effect = self.delta / self.sigma
        stride, cap = (
            normal_truncation(sampler.k, effect, self.alpha) if self.truncated else (1, None)
        )
        decision = _run(sampler, effect / self.sigma, self.alpha, stride, cap)
        guarantee = assuming_variance(
            Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta), sampler, self.sigma
        )
        return _with_guarantee(decision, guarantee, cap)


@dataclass(frozen=True)
class Exponential(Procedure):
    """``BKS`` for exponential output, such as lifetimes.

    ``rate_gap`` is the smallest difference in rates, 1 / mean, worth detecting. ``least_mean``,
    a lower bound on the best system's mean, truncates the rule. With no such bound no cap is
    safe, since the same gap is ever harder to see as the rates grow.
    """

    rate_gap: float
    alpha: float = 0.05
    _: KW_ONLY
    least_mean: float | None = None

    assumes = "independent"

    def __post_init__(self) -> None:
        hint = "It is the smallest difference in rates, 1 / mean, worth detecting."
        object.__setattr__(self, "rate_gap", _validate.positive("rate_gap", self.rate_gap, hint))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        if self.least_mean is not None:
            hint = "It is a lower bound on the best system's mean."
            least = _validate.positive("least_mean", self.least_mean, hint)
            object.__setattr__(self, "least_mean", least)

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        kind = Promise.BEST_IF_ITS_RATE_LEADS
        stride, cap = 1, None
        if self.least_mean is not None:
            effect = self.rate_gap * self.least_mean
            if sampler.goal == "min" and effect >= 1:
                must = f"be below 1 / rate_gap = {1 / self.rate_gap:g} when the goal is min"
                hint = "Otherwise no rate can be that far under the best system's."
                raise _validate.refuse("least_mean", must, self.least_mean, hint)
            stride, cap = exponential_truncation(sampler.k, effect, self.alpha, sampler.goal)
            kind = Promise.BEST_IF_ITS_BOUNDED_RATE_LEADS
        check = domain_check(sampler, lambda x: x >= 0, "exponential output is never negative")
        decision = _run(sampler, self.rate_gap, self.alpha, stride, cap, check)
        _test_exponential(sampler)
        guarantee = Guarantee(kind, self.alpha, self.rate_gap)
        guarantee = guarantee.noting(Assumption.EXPONENTIAL, least_mean=self.least_mean)
        return _with_guarantee(decision, guarantee, cap)


def _run(
    sampler: Sampler,
    scale: float,
    alpha: float,
    stride: int,
    cap: int | None,
    check: Callable[[Ints, Floats], None] | None = None,
) -> Decision:
    """Test ``scale`` times the sums every ``stride`` rounds. The caller adds the guarantee."""
    if cap is not None:
        sampler.expect(at_most=lambda: cap)
    # Only differences matter. Subtracting the first system keeps precision under a large offset.
    running = RunningScores(sampler, lambda block: [block - block[0]], TIED_ROUNDS, check)
    running.run(
        lambda sums, r: (risk_is_met(alpha, scale * sums[0]) & (r % stride == 0)) | (r == cap)
    )
    best, tied = leader(running.scores[0])
    return undecided(best, tied, running.r) if running.stalled else Decision(best, "", tied=tied)


def _with_guarantee(decision: Decision, guarantee: Guarantee, cap: int | None) -> Decision:
    if cap is not None:
        guarantee = guarantee.noting(Unproved.SIMULATED_CAP, cap=cap)
    return replace(decision, guarantee=guarantee) if decision.guaranteed else decision


def _stride(effect: float) -> int:
    return max(1, int(min(_EFFECT_PER_LOOK / effect, 1e9) ** 2))


def _in_rounds(stride: int, looks: int | None) -> tuple[int, int | None]:
    return stride, None if looks is None else int(whole_counts(float(looks * stride)))


@lru_cache(maxsize=256)
def normal_truncation(k: int, effect: float, alpha: float) -> tuple[int, int | None]:
    """The rounds between looks, and the cap, for an ``effect`` of delta / sigma."""
    stride = _stride(effect)
    step, best = effect * math.sqrt(stride), np.arange(k)[:, None] == 0

    def draw(rng: np.random.Generator, n: int) -> Floats:
        steps: Floats = step * (rng.standard_normal((k, n)) + step * best)
        return steps

    return _in_rounds(stride, simulated_truncation(k, alpha, step * step, draw))


@lru_cache(maxsize=256)
def exponential_truncation(
    k: int, effect: float, alpha: float, goal: str
) -> tuple[int, int | None]:
    """The rounds between looks, and the cap, for a best rate of 1 and a gap of ``effect``."""
    stride, sign = _stride(effect), 1 if goal == "max" else -1
    steps = sign * effect / np.where(np.arange(k)[:, None] == 0, 1, 1 + sign * effect)

    def draw(rng: np.random.Generator, n: int) -> Floats:
        return steps * rng.standard_gamma(stride, (k, n))

    drift = stride * effect**2 / (1 + sign * effect)
    return _in_rounds(stride, simulated_truncation(k, alpha, drift, draw))


def _test_exponential(sampler: Sampler) -> None:
    """Gail and Gastwirth's (1978) test: the Gini index is 1/2, with variance 1 / (12 (n - 1))."""
    from scipy.special import ndtr

    n = int(sampler.counts[0])
    rows = np.sort(np.abs([sampler.used(i) for i in range(sampler.k)]))
    rows = rows[rows[:, -1] > 0]
    if n < 2 or not len(rows):
        return
    excess = np.mean(rows @ (2 * np.arange(n) - n + 1) / ((n - 1) * rows.sum(axis=1))) - 0.5
    if abs(excess) > 0.03 and 2 * ndtr(-abs(excess) * math.sqrt(12 * (n - 1) * len(rows))) < LEVEL:
        way = "more" if excess > 0 else "less"
        sampler.warn(
            Doubt(
                "not-exponential",
                [],
                f"The observations vary {way} than exponential ones do.",
                "Use a procedure that estimates the variances, such as KN.",
                voids_guarantee=True,
            )
        )
