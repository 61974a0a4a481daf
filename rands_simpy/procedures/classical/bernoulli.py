"""The best chance of success, from observations that are 0 or 1.

With the goal "min" they arrive as 0 and -1. Adding 1 would give the indicator of a 0, and the
procedures use only differences, so they need no special case.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    leader,
    of_one_stage,
)
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.classical.likelihood_rule import (
    ROUNDING,
    Flags,
    RunningScores,
    domain_check,
    risk_is_met,
    undecided,
)
from rands_simpy.procedures.classical.multinomial import check_theta
from rands_simpy.procedures.classical.sample_size import beats_all, smallest_size

_TIED_ROUNDS = 10_000  # before giving up; it is large because successes may be rare
_MOST_TRIALS = 10_000_000

_zero_or_one = partial(
    domain_check,
    allowed=lambda x: (x == 0) | (x == 1),
    needs="a Bernoulli procedure needs each to be 0 or 1",
)


@documented
@dataclass(frozen=True)
class SobelHuyett(Procedure):
    """Sobel and Huyett's single stage, for the best chance of success from 0/1 output.

    It takes the same number of observations of every system, and selects the one with the most
    ones. With the goal "min" it selects the one with the fewest.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

    **Assumptions.** The observations are independent, and each is 0 or 1. The systems must be
    simulated independently, so common random numbers void the guarantee. On recorded output, fix
    the number of rows beforehand.

    Parameters
    ----------
    delta : float
        The smallest difference in the chance of a 1 that is worth detecting, between 0 and 1.
    $alpha

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it for an observation that is not 0 or 1,
        or if each system would need over 10,000,000 observations.

    See Also
    --------
    rands_simpy.procedures.Bernoulli : A sequential procedure for a ratio of odds.

    Notes
    -----
    The paper breaks a tie at random. Here the system whose successes came earliest is selected,
    which is equally likely to be any of those tied, so a study repeats exactly. ``result.tied``
    names the others.

    References
    ----------
    Sobel and Huyett (1957). Selecting the best one of several binomial populations. *Bell System
    Technical Journal* 36:537-576.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def on_time(rng, chance):
    ...     return float(rng.random() < chance)
    >>> systems = [rs.System.from_function(on_time, p) for p in rs.grid(chance=[0.5, 0.6, 0.9])]
    >>> rs.select(systems, rs.procedures.SobelHuyett(delta=0.2), goal="max", seed=1).best
    'chance=0.9'
    """

    delta: float
    alpha: float = 0.05

    assumes = "independent"

    def __post_init__(self) -> None:
        hint = "It is the smallest difference between two probabilities worth detecting."
        object.__setattr__(self, "delta", _validate.probability("delta", self.delta, hint))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        n, systems = sobel_huyett(sampler.k, self.delta, self.alpha), np.arange(sampler.k)
        sampler.expect(certain=True, at_most=lambda: n)
        for i in systems.tolist():  # one by one, so that other output is refused early
            _zero_or_one(sampler)(systems[i:], sampler.take(i, n)[None])
        first, tied = leader(np.array([sampler.used(i).sum() for i in range(sampler.k)]))
        # The paper breaks ties at random. We take the system whose successes came earliest, which
        # is equivalent since every order is equally likely, unless two sequences are identical.
        top = [first, *tied]
        best = max(top, key=lambda i: sampler.used(i).tolist()) if tied else first
        guarantee = of_one_stage(
            sampler, Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        )
        return Decision(best, guarantee, tied=[i for i in top if i != best])


@documented
@dataclass(frozen=True)
class Bernoulli(Procedure):
    """Select the best chance of success from 0/1 output, sequentially.

    Each round takes one observation of every remaining system. With the goal "min" it selects the
    smallest chance of a 1.

    **Promise: best if its odds lead.** With probability at least ``1 - alpha`` it selects the best
    system, provided that its odds, p / (1 - p), are better than every other's by a factor of
    ``theta`` or more.

    **Assumptions.** The observations are independent, and each is 0 or 1. The systems must be
    simulated independently, so common random numbers void the guarantee.

    Parameters
    ----------
    theta : float
        The smallest ratio of two systems' odds that is worth detecting. It is above 1. Chances of
        2/3 and 1/2 have a ratio of 2.
    $alpha
    method : {"eliminating", "open"}, default "eliminating"
        "eliminating" is a variant of Paulson's rule, which drops systems as it goes. "open" is the
        rule of Bechhofer, Kiefer and Sobel, which samples every system to the end.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it for an observation that is not 0 or 1.

    See Also
    --------
    rands_simpy.procedures.SobelHuyett : A single stage, for a difference between chances.

    Notes
    -----
    It stops with no guarantee once the leaders have been exactly level for 10,000 rounds, since
    identical systems would keep it going for ever.

    References
    ----------
    Bechhofer, Kiefer and Sobel (1968). *Sequential Identification and Ranking Procedures*.

    The eliminating rule is after Paulson (1993).

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def on_time(rng, chance):
    ...     return float(rng.random() < chance)
    >>> systems = [rs.System.from_function(on_time, p) for p in rs.grid(chance=[0.5, 0.6, 0.9])]
    >>> rs.select(systems, rs.procedures.Bernoulli(theta=2), goal="max", seed=1).best
    'chance=0.9'
    """

    theta: float
    alpha: float = 0.05
    _: KW_ONLY
    method: Literal["eliminating", "open"] = "eliminating"

    assumes = "independent"

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", check_theta(self.theta, "odds, p / (1 - p),"))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        _validate.one_of("method", self.method, ("eliminating", "open"))

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        running = RunningScores(sampler, lambda block: [block], _TIED_ROUNDS, _zero_or_one(sampler))
        if self.method == "open":
            running.run(lambda sums, _: risk_is_met(self.alpha, math.log(self.theta) * sums[0]))
        else:
            self._eliminate(sampler, running)
        first, others = leader(running.scores[0])
        best, tied = int(running.systems[first]), running.systems[others].tolist()
        if running.stalled:
            return undecided(best, tied, running.r)
        guarantee = Guarantee(Promise.BEST_IF_ITS_ODDS_LEAD, self.alpha, self.theta)
        return Decision(best, guarantee, tied=tied)

    def _eliminate(self, sampler: Sampler, running: RunningScores) -> None:
        """Drop i when g_i, the sum over j of theta^(Y_j - Y_i), reaches (k - 1) / alpha.

        The term of a dropped j stays as it was. For the best system g is a supermartingale that
        starts at k - 1, so it gets there with probability at most alpha.
        """
        limit = (sampler.k - 1) / self.alpha * (1 - ROUNDING)
        frozen = np.zeros((sampler.k, 1))

        def weights(sums: Floats) -> Floats:
            logs: Floats = math.log(self.theta) * (sums - sums.max(axis=0))
            return np.exp(np.maximum(logs, -600))

        def beaten(sums: Floats) -> Flags:
            each = weights(sums)
            g: Floats = frozen[running.systems] + each.sum(axis=0) / each - 1
            return g >= limit

        while len(running.systems) > 1 and not running.stalled:
            running.run(lambda sums, _: np.logical_or.reduce(beaten(sums[0])))
            sums = running.scores[0][:, None]
            out, each = beaten(sums)[:, 0], weights(sums)
            if out.all():
                return  # the leader is selected
            frozen[running.systems] += each[out].sum() / each
            sampler.drop(running.systems[out])
            running.systems, running.scores = running.systems[~out], [sums[~out, 0]]


@lru_cache(maxsize=1024)
def sobel_huyett(k: int, delta: float, alpha: float) -> int:
    """The fewest trials that are enough for p against k - 1 of p - delta, whatever p is."""
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln, xlog1py, xlogy

    def pcs(p: float, n: int) -> float:
        chances, reach = np.array([[p], [p - delta]]), 4 * math.sqrt(n) + 10
        s = np.arange(max(0, int(n * (p - delta) - reach)), min(n, int(n * p + reach)) + 1)
        ways = gammaln(n + 1) - gammaln(s + 1) - gammaln(n - s + 1)
        best, rival = np.exp(ways + xlogy(s, chances) + xlog1py(n - s, -chances))
        # A tie between identical sequences is not broken at random, so count it as a loss.
        same = (p * (p - delta) + (1 - p) * (1 - p + delta)) ** n
        return float(best @ beats_all(rival.cumsum() - rival, rival, k - 1)) - (k - 1) / 2 * same

    def worst(n: int) -> float:
        grid = np.linspace(delta, 1, 13)
        values = [pcs(p, n) for p in grid]
        at = int(np.argmin(values))
        around = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        return min(values[at], float(minimize_scalar(pcs, bounds=around, args=(n,)).fun))

    return smallest_size(worst, alpha, _MOST_TRIALS, "Raise delta, or use Bernoulli.")
