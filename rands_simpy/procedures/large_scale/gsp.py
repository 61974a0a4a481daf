"""GSP, the good selection procedure of Ni, Ciocan, Henderson and Hunter (2017)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import (
    ZoneProcedure,
    check_confidence,
    leader,
    whole_counts,
)
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.two_stage.rinott import last_stage

_RIVALS = 64  # each system is screened against only this many leaders
_ROWS = 1 << 11  # systems screened at a time
_ROUNDS_TO_COME = np.array([1, 1, 2, 3, 5, np.inf, np.inf, np.inf])  # scenarios for look-ahead


@documented
@dataclass(frozen=True)
class GSP(ZoneProcedure):
    """The good selection procedure (GSP) of Ni and others, for very many systems.

    It takes a first stage, screens out poor systems over a few large rounds, and gives the
    survivors Rinott's second stage. The screening and Rinott's stage each have half of ``alpha``.

    **Promise: within delta.** With probability at least ``1 - alpha``, whatever the true means are,
    the selected system is the best or within ``delta`` of it.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. The systems must be simulated independently, so common random
    numbers void the guarantee.

    Parameters
    ----------
    $delta
    $alpha
    n0 : int, default 50
        The number of observations of each system in the first stage, at least 2.
    rounds : int, default 10
        The most rounds of screening after the first stage.
    round_size : int or "auto", default "auto"
        The number of observations that an average system gets in a round. With "auto", the rounds
        together bring it to the count that Rinott's stage would.
    times : sequence of float, optional
        The time that one observation of each system takes, in any unit. Slow systems then get fewer
        observations in a round. Take the times from a separate run, and not from this study's own
        observations.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if ``times`` does not have one entry
        for each system.

    See Also
    --------
    rands_simpy.Anytime : The first choice for many systems too.
    rands_simpy.procedures.KT : A knockout tournament, whose promise needs the best to lead.

    Notes
    -----
    A system's share of a round is in proportion to its standard deviation, divided by the square
    root of its time if ``times`` is given. GSP never measures time itself, so its result does not
    depend on the machine.

    Each system is screened against only the 64 strongest. Leaving comparisons out cannot harm the
    best system, so the guarantee stands.

    References
    ----------
    Ni, Ciocan, Henderson and Hunter (2017). Efficient ranking and selection in parallel computing
    environments. *Operations Research* 65:821-836.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems(rs.models.slippage(200, 1))
    >>> rs.select(systems, rs.procedures.GSP(delta=0.5), goal="max", seed=1).best
    'system 200'
    """

    n0: int = 50
    _: KW_ONLY
    rounds: int = 10
    round_size: int | Literal["auto"] = "auto"
    times: Sequence[float] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "rounds", _validate.whole("rounds", self.rounds, 1))
        if not (isinstance(self.round_size, str) and self.round_size == "auto"):
            size = _validate.whole("round_size", self.round_size, 1, 'It may also be "auto".')
            object.__setattr__(self, "round_size", size)
        if self.times is not None:
            if isinstance(self.times, str | dict) or not isinstance(self.times, Iterable):
                raise _validate.refuse("times", "list a time for each system", self.times)
            times = tuple(_validate.positive("Each of times", time) for time in self.times)
            object.__setattr__(self, "times", times)

    def run(self, sampler: Sampler) -> Decision:
        k, n0 = sampler.k, self.n0
        check_confidence(self.alpha, k)
        if self.times is not None and len(self.times) != k:
            raise ArgumentError(
                f"times must list a time for each of the {k:,} systems, got {len(self.times):,}."
            )
        first_stage = self._first_stage(sampler)
        origin = first_stage[0, 0]  # so that a large offset costs no precision
        first_stage -= origin
        sums, variances = first_stage.sum(axis=1), first_stage.var(axis=1, ddof=1)
        rinott = (constants.rinott(k, n0 - 1, 1 - self.alpha / 2) / self.delta) ** 2 * variances
        sizes = self._round_sizes(variances, rinott)
        screened = whole_counts(n0 + float(self.rounds) * sizes)
        final = np.maximum(screened, whole_counts(rinott))
        reach = eta(k, n0 - 1, self.alpha / 2) * math.sqrt(n0 - 1)
        alive = np.arange(k)

        def forecast(i: int, simulated: Sequence[Floats]) -> Floats:
            counts: Floats = sampler.counts[i] + max(sizes[i], 1) * _ROUNDS_TO_COME
            return np.where(counts > screened[i], final[i], counts)

        def updated_means(before: Ints) -> Floats:
            """Add the observations since the counts ``before``, and give the survivors' means."""
            sums[alive] += [(sampler.used(i)[before[i] :] - origin).sum() for i in alive.tolist()]
            means: Floats = sums[alive] / sampler.counts[alive]
            return means

        means = sums / n0
        for done in range(self.rounds + 1):
            counts = sampler.counts.copy()
            now, last = variances[alive] / counts[alive], variances[alive] / screened[alive]
            out = _beaten(means, now, last, reach)
            sampler.drop(alive[out])
            alive, means, most = alive[~out], means[~out], counts.copy()
            if len(alive) == 1:
                break
            most[alive] = final[alive]
            if done < self.rounds:
                sampler.expect(forecast, at_most=most.copy)
                sampler.take_up_to(np.minimum(counts + sizes, most))
            else:
                last_stage(sampler, most)
            means = updated_means(counts)
        best, tied = leader(means)
        guarantee = Guarantee(Promise.WITHIN_DELTA, self.alpha, self.delta)
        return Decision(int(alive[best]), guarantee, tied=alive[tied].tolist())

    def _round_sizes(self, variances: Floats, rinott: Floats) -> Ints:
        """In proportion to the standard deviation over the root of the time."""
        weights = np.sqrt(variances / (1 if self.times is None else np.array(self.times)))
        if self.round_size == "auto":
            mean = max((np.sqrt(rinott).mean() ** 2 - self.n0) / self.rounds, 1)
        else:
            mean = self.round_size
        return whole_counts(mean * weights / (weights.mean() or 1))


def _beaten(means: Floats, now: Floats, last: Floats, reach: float) -> NDArray[np.bool_]:
    """Which systems trail one of the strongest by more than the boundary.

    ``now`` and ``last`` are the variances of the means, now and after the last round. Leaving
    out comparisons cannot harm the best system, so the guarantee stands.
    """

    def boundary(now: Floats, last: Floats) -> Floats:
        return reach * now / np.sqrt(np.maximum(last, np.finfo(float).tiny))

    strength = means - boundary(now + np.median(now), last + np.median(last))
    rivals = np.argsort(-strength, kind="stable")[:_RIVALS]
    masks = []
    for first in range(0, len(means), _ROWS):
        i = np.s_[first : first + _ROWS, None]
        bounds = boundary(now[i] + now[rivals], last[i] + last[rivals])
        masks.append((means[rivals] - means[i] > bounds).any(axis=1))
    return np.concatenate(masks)


@lru_cache(maxsize=256)
def eta(k: int, dof: int, alpha: float) -> float:
    """Solves E[2 (1 - Phi(eta sqrt(V)))] = 1 - (1 - alpha)^(1 / (k - 1)).

    V is the smaller of two independent chi-squared(dof).
    """
    from scipy.special import chdtrc, ndtr

    nodes, weights = constants.chi_squared_rule(dof)
    smaller = 2 * weights * chdtrc(dof, dof * nodes)
    beta = constants.split_risk(alpha, k - 1, independent=True)
    return constants.solve_risk(
        lambda h: 2 * float(ndtr(-h * np.sqrt(dof * nodes)) @ smaller), beta
    )
