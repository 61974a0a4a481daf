"""One or two stages, for normal systems with a common variance."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import (
    ZoneProcedure,
    check_alpha,
    check_confidence,
    check_n0,
    leader,
    of_one_stage,
    whole_counts,
)
from rands_simpy.procedures._parameter_docs import documented, documented_for_estimated_sigma
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler, guarantee_of
from rands_simpy.procedures.classical.variance_assumption import (
    CommonVariance,
    KnownVariance,
    assuming_variance,
    check_sigma,
    first_stage,
)
from rands_simpy.procedures.constants import dunnett, lead_probability
from rands_simpy.procedures.two_stage.rinott import largest_mean, last_stage
from rands_simpy.procedures.two_stage.subset import screen


@documented_for_estimated_sigma
@dataclass(frozen=True)
class Bechhofer(CommonVariance):
    """Bechhofer's procedure, which samples all systems equally, for a common variance.

    With ``sigma`` it has a single stage. Without, a first stage estimates the common variance, and
    that fixes the size of the second (Bechhofer, Dunnett and Sobel).

    **Promise: within delta, and intervals.** With probability at least ``1 - alpha``, whatever the
    true means are, the selected system is the best or within ``delta`` of it, and every row of
    ``result.intervals`` covers that system's mean minus the best of the other means.

    **Assumptions.** The observations are independent and normal, with one variance for all systems.
    The systems must be simulated independently, so common random numbers void the guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    $sigma

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.Rinott : Allows unequal variances.

    References
    ----------
    Bechhofer (1954). A single-sample multiple decision procedure for ranking means of normal
    populations with known variances. *Annals of Mathematical Statistics* 25:16-39.

    Bechhofer, Dunnett and Sobel (1954). A two-sample multiple-decision procedure for ranking means
    of normal populations with a common unknown variance. *Biometrika* 41:170-176.

    Examples
    --------
    With a known ``sigma``, the sample size does not depend on the data.

    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 2])
    >>> result = rs.select(systems, rs.procedures.Bechhofer(0.5, sigma=1), goal="max", seed=1)
    >>> result.best, result.counts.tolist()
    ('system 3', [30, 30, 30])
    """

    def run(self, sampler: Sampler) -> Decision:
        sampler.expect(certain=True)
        _, variance, dof = first_stage(sampler, self.alpha, self.n0 or 0, self.sigma)
        h = math.sqrt(2) * dunnett(sampler.k, dof, 1 - self.alpha)
        last_stage(sampler, np.full(sampler.k, _size(h, variance, self.delta)))
        decision = largest_mean(sampler.means(), self.alpha, self.delta)
        guarantee = assuming_variance(guarantee_of(decision), sampler, self.sigma)
        if self.sigma is not None:
            guarantee = of_one_stage(sampler, guarantee)
        return replace(decision, guarantee=guarantee)


@documented_for_estimated_sigma
@dataclass(frozen=True)
class Gupta(Procedure):
    """Gupta's subset selection, from one stage, for systems with a common variance.

    It keeps every system whose sample mean is close enough to the best one.

    **Promise: keeps the best.** With probability at least ``1 - alpha``, whatever the true means
    are, the best system is in ``result.kept``.

    **Assumptions.** The observations are independent and normal, with one variance for all systems.
    The systems must be simulated independently, so common random numbers void the guarantee. On
    recorded output, fix the number of rows beforehand.

    Parameters
    ----------
    $alpha
    n0 : int, default 10
        The number of observations of each system: at least 2, or at least 1 if ``sigma`` is given.
    $sigma

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.procedures.SubsetSelection : Allows unequal variances and sample sizes.

    References
    ----------
    Gupta (1965). On some multiple decision (selection and ranking) rules. *Technometrics*
    7:225-245.
    """

    alpha: float = 0.05
    n0: int = 10
    _: KW_ONLY
    sigma: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        if self.sigma is None:
            object.__setattr__(self, "n0", check_n0(self.n0))
        else:
            object.__setattr__(self, "sigma", check_sigma(self.sigma))
            hint = "It is the number of observations per system."
            object.__setattr__(self, "n0", _validate.whole("n0", self.n0, 1, hint))

    def run(self, sampler: Sampler) -> Decision:
        sampler.expect(certain=True)
        _, variance, dof = first_stage(sampler, self.alpha, self.n0, self.sigma)
        g = dunnett(sampler.k, dof, 1 - self.alpha)
        kept = _keep_within(sampler, g * math.sqrt(2 * variance / self.n0))
        best, tied = leader(sampler.means())
        guarantee = assuming_variance(
            Guarantee(Promise.BEST_IS_KEPT, self.alpha), sampler, self.sigma
        )
        return Decision(best, of_one_stage(sampler, guarantee), kept=kept.tolist(), tied=tied)


@documented
@dataclass(frozen=True)
class TamhaneBechhofer(KnownVariance):
    """Tamhane and Bechhofer's two stages with screening, for a known common variance.

    Only the systems that are near the leader after the first stage go on to the second. The sizes
    of the stages are computed to take the fewest observations when all the means are equal.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

    **Assumptions.** The observations are independent and normal, with the standard deviation
    ``sigma``. The systems must be simulated independently, so common random numbers void the
    guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $sigma

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.procedures.GuptaKim : Estimates the common variance.

    References
    ----------
    Tamhane and Bechhofer (1977, 1979). A two-stage minimax procedure with screening for selecting
    the largest normal mean. *Communications in Statistics* A6:1003-1033, A8:337-358.
    """

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        c1, c2, c3 = tamhane_bechhofer(sampler.k, 1 - self.alpha)
        n1, n2 = (_size(c, self.sigma * self.sigma, self.delta) for c in (c1, c2))
        last_stage(sampler, np.full(sampler.k, n1))
        best, tied = _second_stage(sampler, c3 / c1 * self.delta, n1 + n2)
        guarantee = assuming_variance(
            Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta), sampler, self.sigma
        )
        return Decision(best, guarantee, tied=tied)


@documented
@dataclass(frozen=True)
class GuptaKim(ZoneProcedure):
    """Gupta and Kim's two stages with screening, for an unknown common variance.

    The first stage estimates the variance. Only the systems that are then near the leader go on to
    the second.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more.

    **Assumptions.** The observations are independent and normal, with one variance for all systems.
    If Bartlett's test clearly contradicts that, a warning withdraws the guarantee. The systems must
    be simulated independently, so common random numbers void the guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $n0

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.procedures.NSGS : Allows unequal variances.

    References
    ----------
    Gupta and Kim (1984). A two-stage elimination-type procedure for selecting the largest of
    several normal means with a common unknown variance. *Design of Experiments: Ranking and
    Selection*, 77-94.
    """

    def run(self, sampler: Sampler) -> Decision:
        sampler.expect(certain=True)
        _, variance, dof = first_stage(sampler, self.alpha, self.n0, None)
        g = gupta_kim(sampler.k, dof, 1 - self.alpha)
        yardstick = max(g * math.sqrt(variance / self.n0) - self.delta, 0)
        best, tied = _second_stage(sampler, yardstick, _size(g, variance, self.delta))
        guarantee = assuming_variance(
            Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta), sampler, None
        )
        return Decision(best, guarantee, tied=tied)


def _size(h: float, variance: float, delta: float) -> int:
    return max(1, int(whole_counts(h / delta * variance * h / delta)))


def _keep_within(sampler: Sampler, yardstick: float) -> Ints:
    return screen(sampler, sampler.means(), lambda _, others: np.full(len(others), yardstick), 0)


def _second_stage(sampler: Sampler, yardstick: float, n: int) -> tuple[int, list[int]]:
    """Bring those within ``yardstick`` of the leader to ``n``, unless only the leader is."""
    kept = np.isin(np.arange(sampler.k), _keep_within(sampler, yardstick))
    if kept.sum() > 1:
        last_stage(sampler, np.where(kept, n, 0))
    return leader(np.where(kept, sampler.means(), -np.inf))


@lru_cache(maxsize=1024)
def gupta_kim(k: int, dof: float, confidence: float) -> float:
    """The g with E[G_k(g W)^2] = confidence, where W squared is chi-squared(dof) / dof."""
    nodes, weights = constants.chi_squared_rule(dof)
    return constants.solve_risk(
        lambda g: float((1 - lead_probability(k, g * np.sqrt(nodes)) ** 2) @ weights),
        1 - confidence,
    )


@lru_cache(maxsize=1024)
def tamhane_bechhofer(k: int, confidence: float) -> tuple[float, float, float]:
    """The c1, c2 and c3 that cost least when all means are equal.

    They satisfy G_k(c1 + c3) G_k(sqrt(c1^2 + c2^2)) = confidence.
    """
    from scipy.optimize import minimize

    def quantile(p: float) -> float:
        return math.sqrt(2) * dunnett.__wrapped__(k, math.inf, p)

    def design(shares: Floats) -> tuple[float, float, float]:
        """Constants that meet the constraint, from two numbers between 0 and 1.

        They are the screen's share of the risk, and c1 as a share of its largest possible value.
        """
        passes = 1 - shares[0] * (1 - confidence)
        screened, total = quantile(passes), quantile(confidence / passes)
        c1 = float(shares[1]) * min(screened, total)
        return c1, math.sqrt(total**2 - c1**2), screened - c1

    def cost(shares: Floats) -> float:
        c1, c2, c3 = design(shares)
        return c1**2 + c2**2 * float(np.ptp(lead_probability(k, [-c3, c3])))

    found = minimize(cost, [0.3, 0.65], method="Nelder-Mead", bounds=[(0.01, 0.99)] * 2)
    return design(found.x)
