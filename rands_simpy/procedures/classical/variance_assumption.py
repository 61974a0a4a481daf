"""The assumption of a common variance: its options, its estimate, and tests of it."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy.procedures._guarantee import Assumption, Guarantee
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
    check_n0,
)
from rands_simpy.procedures._protocol import Procedure, Sampler

LEVEL = 0.001  # the significance level of a test that can void a guarantee
_DEFAULT_N0 = 10
_INSTEAD = "KN and Rinott allow unknown and unequal variances."


def check_sigma(sigma: object) -> float:
    return _validate.positive(
        "sigma", sigma, "It is the known standard deviation of one observation of any system."
    )


@dataclass(frozen=True)
class KnownVariance(Procedure):
    """A procedure with an indifference zone, which must be told the common ``sigma``."""

    delta: float
    alpha: float = 0.05
    _: KW_ONLY
    sigma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", check_delta(self.delta))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        object.__setattr__(self, "sigma", check_sigma(self.sigma))


@dataclass(frozen=True)
class CommonVariance(Procedure):
    """A procedure that is told the common ``sigma``, or estimates it from ``n0`` of each system."""

    delta: float
    alpha: float = 0.05
    n0: int | None = None
    _: KW_ONLY
    sigma: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", check_delta(self.delta))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        if self.sigma is None:
            object.__setattr__(self, "n0", check_n0(_DEFAULT_N0 if self.n0 is None else self.n0))
            return
        object.__setattr__(self, "sigma", check_sigma(self.sigma))
        if self.n0 is not None:
            hint = "The first stage is only there to estimate sigma."
            raise _validate.refuse("n0", "be left out when sigma is given", self.n0, hint)


def first_stage(
    sampler: Sampler, alpha: float, n: int, sigma: float | None
) -> tuple[Floats, float, float]:
    """k x n observations; the variance, known or pooled; and its degrees of freedom."""
    check_confidence(alpha, sampler.k)
    stage = sampler.take_each(np.arange(sampler.k), n)
    if sigma is not None:
        return stage, sigma * sigma, math.inf
    return stage, float(stage.var(axis=1, ddof=1).mean()), sampler.k * (n - 1)


def assuming_variance(guarantee: Guarantee, sampler: Sampler, sigma: float | None) -> Guarantee:
    """Add the assumption of a common or a known variance. Warns if the data contradict it."""
    tested = np.flatnonzero(sampler.counts > 1)
    variances = np.array([sampler.used(i).var(ddof=1) for i in tested.tolist()])
    dofs = sampler.counts[tested].astype(np.float64) - 1
    names = [sampler.names[i] for i in tested.tolist()]
    if sigma is None:
        _test_equal(sampler, variances, dofs, names)
        return guarantee.noting(Assumption.COMMON_VARIANCE)
    if len(tested):
        _test_known(sampler, variances, dofs, names, sigma)
    return guarantee.noting(Assumption.KNOWN_SIGMA, sigma=sigma)


def _test_equal(sampler: Sampler, variances: Floats, dofs: Floats, names: list[str]) -> None:
    """Bartlett's test. A ratio of variances under 1.5 is tolerated, however significant."""
    from scipy.special import chdtrc

    low, high, k = int(variances.argmin()), int(variances.argmax()), len(variances)
    if variances[high] <= 1.5 * variances[low]:
        return
    with np.errstate(divide="ignore"):
        statistic = dofs @ np.log(np.average(variances, weights=dofs) / variances)
    correction = 1 + ((1 / dofs).sum() - 1 / dofs.sum()) / (3 * (k - 1))
    if chdtrc(k - 1, statistic / correction) < LEVEL:
        sampler.warn(
            Doubt(
                "unequal-variances",
                [names[low], names[high]],
                "The procedure needs equal variances, but the standard deviation is "
                f'{math.sqrt(variances[low]):.3g} for "{names[low]}" and '
                f'{math.sqrt(variances[high]):.3g} for "{names[high]}".',
                _INSTEAD,
                voids_guarantee=True,
            )
        )


def _test_known(
    sampler: Sampler, variances: Floats, dofs: Floats, names: list[str], sigma: float
) -> None:
    """Chi-squared tests of each variance and of the pooled one. 5% over sigma is tolerated."""
    from scipy.special import chdtr, chdtrc

    ratios = np.append(variances, np.average(variances, weights=dofs)) / sigma / sigma
    dofs = np.append(dofs, dofs.sum())
    levels = np.append(np.full(len(names), LEVEL / len(names)), LEVEL) / 2
    larger = (chdtrc(dofs, dofs * ratios) < levels) & (ratios > 1.05**2)
    if larger.any():
        worst = int(np.where(larger, ratios, 0).argmax())
        whose = f'"{names[worst]}"' if worst < len(names) else "the systems"
        sampler.warn(
            Doubt(
                "sigma-too-small",
                names[worst : worst + 1],
                f"sigma is {sigma:g}, but the standard deviation of {whose} is about "
                f"{sigma * math.sqrt(ratios[worst]):.3g}.",
                _INSTEAD,
                voids_guarantee=True,
            )
        )
    elif ratios[-1] < 0.5 and chdtr(dofs[-1], dofs[-1] * ratios[-1]) < LEVEL:
        sampler.warn(
            Doubt(
                "sigma-too-large",
                [],
                f"sigma is {sigma:g}, but the systems' standard deviation is only about "
                f"{sigma * math.sqrt(ratios[-1]):.3g}, so samples were wasted.",
                _INSTEAD,
            )
        )
