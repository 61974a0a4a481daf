"""Two stages under common random numbers: Matejcik and Nelson (1993, sections 4.2 and 4.3)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy.procedures._guarantee import Assumption, Note
from rands_simpy.procedures._indifference_zone import ZoneProcedure, whole_counts
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.constants import dunnett
from rands_simpy.procedures.sequential.continuation_region import PairedRegion
from rands_simpy.procedures.two_stage.rinott import largest_mean, last_stage

_LEVEL = 0.01  # of the test of sphericity
_HARMLESS_RATIO = 1.5  # of one pair's variance to the average


@documented
@dataclass(frozen=True)
class ClarkYang(ZoneProcedure):
    """Clark and Yang's two-stage procedure, for systems under common random numbers.

    The pair of systems whose difference varies most in the first stage fixes one sample size for
    all. It grows conservative as the number of systems grows.

    **Promise: within delta, and intervals.** With probability at least ``1 - alpha``, whatever the
    true means are, the selected system is the best or within ``delta`` of it, and every row of
    ``result.intervals`` covers that system's mean minus the best of the other means.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. The systems may be correlated in any way. Common random numbers
    help, and are on by default.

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
    rands_simpy.procedures.NelsonMatejcik : Takes fewer observations, and assumes more.

    References
    ----------
    Clark and Yang (1986). A Bonferroni selection procedure when using common random numbers with
    unknown variances. *Winter Simulation Conference*, 313-315.

    Matejcik and Nelson (1993). Simultaneous ranking, selection and multiple comparisons for
    simulation.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 2], correlation=0.8)
    >>> result = rs.select(systems, rs.procedures.ClarkYang(delta=0.5), goal="max", seed=1)
    >>> result.best, result.intervals.shape
    ('system 3', (3, 2))
    """

    crn = "helps"

    def run(self, sampler: Sampler) -> Decision:
        from scipy.special import stdtrit

        sampler.expect(certain=True)
        variance, _, _ = _noisiest_pair(self._first_stage(sampler))
        t = stdtrit(self.n0 - 1, self.alpha / (sampler.k - 1))
        return _second_stage(self, sampler, (t / self.delta) ** 2 * variance)


@documented
@dataclass(frozen=True)
class NelsonMatejcik(ZoneProcedure):
    """Nelson and Matejcik's two-stage procedure, for systems under common random numbers.

    The average variance of the differences between systems in the first stage fixes one sample size
    for all. It takes fewer observations than Clark and Yang's procedure, and does not grow
    conservative with the number of systems.

    **Promise: within delta, and intervals.** With probability at least ``1 - alpha``, whatever the
    true means are, the selected system is the best or within ``delta`` of it, and every row of
    ``result.intervals`` covers that system's mean minus the best of the other means.

    **Assumptions.** Each system's observations are independent and roughly normal, and the
    difference between any two systems has the same variance (sphericity). If the first stage
    clearly contradicts that, at level 0.01, a warning withdraws the guarantee. Common random
    numbers help, and are on by default.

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
    rands_simpy.procedures.ClarkYang : Does not assume sphericity.

    References
    ----------
    Matejcik and Nelson (1993). Simultaneous ranking, selection and multiple comparisons for
    simulation.
    """

    crn = "helps"

    def run(self, sampler: Sampler) -> Decision:
        sampler.expect(certain=True)
        first_stage = self._first_stage(sampler)
        dof = (sampler.k - 1) * (self.n0 - 1)
        residuals = first_stage - first_stage[0]
        residuals -= residuals.mean(axis=0)
        residuals -= residuals.mean(axis=1, keepdims=True)
        variance = 2 * float(np.square(residuals).sum()) / dof
        _check_sphericity(sampler, first_stage, variance)
        g = dunnett(sampler.k, dof, 1 - self.alpha)
        notes = [Assumption.SPHERICITY] if sampler.k > 2 else []
        return _second_stage(self, sampler, (g / self.delta) ** 2 * variance, *notes)


def _second_stage(
    procedure: ZoneProcedure, sampler: Sampler, size: float, *notes: Note
) -> Decision:
    last_stage(sampler, np.full(sampler.k, max(procedure.n0, int(whole_counts(size)))))
    return largest_mean(sampler.means(), procedure.alpha, procedure.delta, *notes)


def _noisiest_pair(first_stage: Floats) -> tuple[float, int, int]:
    """The largest variance of a paired difference, and its two systems."""
    variance, found = PairedRegion(first_stage, 1.0, 0.0).height, []
    for j in range(1, len(first_stage)):
        row = variance(np.arange(j), np.array(j))
        found.append((float(row.max()), int(row.argmax()), j))
    return max(found)


def _check_sphericity(sampler: Sampler, first_stage: Floats, average: float) -> None:
    """Under sphericity, one pair's share of the residual sum of squares is beta distributed."""
    from scipy.special import betainc

    k, n0 = first_stage.shape
    largest, i, j = _noisiest_pair(first_stage)
    if k == 2 or largest <= _HARMLESS_RATIO * average:
        return
    rest = max(1 - largest / average / (k - 1), 0)
    if math.comb(k, 2) * betainc((k - 2) * (n0 - 1) / 2, (n0 - 1) / 2, rest) < _LEVEL:
        sampler.warn(
            Doubt(
                "not-spherical",
                [sampler.names[i], sampler.names[j]],
                f'The difference between "{sampler.names[i]}" and "{sampler.names[j]}" has '
                f"{largest / average:.1f} times the variance of the average pair, and "
                "NelsonMatejcik needs them all alike.",
                "ClarkYang and KN do not.",
                voids_guarantee=True,
            )
        )
