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
from rands_simpy.procedures._parameter_docs import documented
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


@documented
@dataclass(frozen=True)
class BKS(KnownVariance):
    """Bechhofer, Kiefer and Sobel's sequential procedure (BKS), for a known common variance.

    Each round takes one observation of every system, until the leader is far enough ahead. Nothing
    is eliminated, so it takes few rounds, but more observations than an eliminating procedure.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more. With ``truncated=True``
    this rests on simulation.

    **Assumptions.** The observations are independent and normal, with the standard deviation
    ``sigma``. The systems must be simulated independently, so common random numbers void the
    guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $sigma
    truncated : bool, default False
        Whether to stop at a cap on the rounds. The rule without a cap is called open.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the cap would take too long to find,
        as it may for hundreds of systems.

    See Also
    --------
    rands_simpy.procedures.Hartmann : Eliminates systems, and so takes fewer observations.

    Notes
    -----
    The open rule is right more often than it promises, and the cap uses up that surplus. The cap is
    the first at which a seeded simulation puts the risk two standard errors under ``alpha``, when
    the best leads every other system by exactly ``delta``. As in the papers, that case is taken to
    be the hardest, which is not proved for truncated rules. The simulation takes up to a few
    seconds, once in each process. To keep it short when ``delta / sigma`` is under 0.14, the
    truncated rule looks at the data only every ``(0.2 sigma / delta)^2`` rounds.

    Identical systems would keep the open rule going for ever. It therefore stops, with no
    guarantee, once the leaders have been exactly level for 100 rounds.

    References
    ----------
    Bechhofer, Kiefer and Sobel (1968). *Sequential Identification and Ranking Procedures*.

    The truncation is after Bechhofer and Goldsman (1987).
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


@documented
@dataclass(frozen=True)
class Exponential(Procedure):
    """Select the best mean of exponential output, such as lifetimes.

    Each round takes one observation of every system, until the leader is far enough ahead by the
    rule of Bechhofer, Kiefer and Sobel.

    **Promise: best if its rate leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that its rate, 1 / mean, differs from every other's by ``rate_gap`` or more.

    **Assumptions.** The observations are independent and exponential. If Gail and Gastwirth's test
    clearly contradicts that, at level 0.001, a warning withdraws the guarantee. The systems must be
    simulated independently, so common random numbers void the guarantee.

    Parameters
    ----------
    rate_gap : float
        The smallest difference between two rates that is worth detecting. To tell a mean of 150
        hours from one of 100, it is ``1/100 - 1/150``.
    $alpha
    least_mean : float, optional
        A lower bound on the best system's mean. It puts a cap on the rounds, and the promise then
        also needs the bound to be true, and rests on simulation. With the goal "min" it must be
        below ``1 / rate_gap``. By default there is no cap: none is safe without such a bound, since
        the same gap is ever harder to see as the rates grow.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it for a negative observation.

    Notes
    -----
    The cap, and the stop on identical systems, are as in :class:`rands_simpy.procedures.BKS`, with
    ``rate_gap * least_mean`` in place of ``delta / sigma``.

    References
    ----------
    Bechhofer, Kiefer and Sobel (1968). *Sequential Identification and Ranking Procedures*.

    Gail and Gastwirth (1978). A scale-free goodness-of-fit test for the exponential distribution
    based on the Gini statistic. *Journal of the Royal Statistical Society* B40:350-357.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def lifetime(rng, hours):
    ...     return rng.exponential(hours)
    >>> systems = [rs.System.from_function(lifetime, p) for p in rs.grid(hours=[100, 200])]
    >>> procedure = rs.procedures.Exponential(rate_gap=1 / 100 - 1 / 150)
    >>> rs.select(systems, procedure, goal="max", seed=1).best
    'hours=200'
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
