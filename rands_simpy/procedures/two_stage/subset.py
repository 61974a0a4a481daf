"""Subset selection and multiple comparisons with the best, from one stage of any sizes.

The screen is that of Nelson, Swann, Goldsman and Song (2001), with the unequal sample sizes of
Boesel, Nelson and Kim (2003). The intervals are Hsu's (1984), with a whisker for each pair.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
    check_n0,
    leader,
    of_one_stage,
)
from rands_simpy.procedures._parameter_docs import documented_for_one_stage
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.sequential.continuation_region import PairedRegion

Whiskers: TypeAlias = Callable[[int, Ints], Floats]
"""``whiskers(i, others)``: how far chance may move i's mean from each of the others' means."""

_DEFAULT_N0 = 10


@documented_for_one_stage
@dataclass(frozen=True)
class SubsetSelection(Procedure):
    """Keep every system that may be the best, from one stage of observations.

    Use it to rule systems out from output that you already have. The subset is ``result.kept``, and
    ``result.best`` is only the best sample mean.

    **Promise: keeps the best.** With probability at least ``1 - alpha``, whatever the true means
    are, the best system is in the subset.

    **Promise: keeps the best if it leads.** With a ``delta`` the subset is smaller, and the same
    holds provided that the best leads every other by ``delta`` or more.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. With ``crn=True`` it uses paired differences, over the length of the
    shortest output.

    Parameters
    ----------
    delta : float, optional
        The smallest difference between two means that is worth detecting, in the metric's own
        units. By default the promise needs no lead.
    $alpha
    $n0

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.procedures.MCB : Also gives intervals.
    rands_simpy.Anytime : May be run again as rows of output arrive.

    Notes
    -----
    The number of rows must be fixed beforehand. Running it again as rows arrive, until one system
    is left, drops the best more often than ``alpha``.

    To clean up after a search, keep a subset and then run ``KN`` on it with a new seed. The two
    risks add up. If the search gave more runs to the systems that looked good, the subset's promise
    is only approximate.

    References
    ----------
    Nelson, Swann, Goldsman and Song (2001). Simple procedures for selecting the best simulated
    system when the number of alternatives is large. *Operations Research* 49:950-963.

    Boesel, Nelson and Kim (2003). Using ranking and selection to "clean up" after simulation
    optimization. *Operations Research* 51:814-825.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> runs = {"A": [9.1, 9.6, 8.8, 9.3], "B": [9.4, 9.0, 9.9, 9.5, 9.2], "C": [12.0, 12.9, 12.4]}
    >>> systems = [rs.System.from_data(values, name=name) for name, values in runs.items()]
    >>> rs.select(systems, rs.procedures.SubsetSelection(), goal="min").kept
    ('A', 'B')
    """

    delta: float | None = None
    alpha: float = 0.05
    n0: int | None = None

    crn = "allowed"

    def __post_init__(self) -> None:
        if self.delta is not None:
            object.__setattr__(self, "delta", check_delta(self.delta))
        _check_options(self)

    def run(self, sampler: Sampler) -> Decision:
        whiskers, means = _one_stage(sampler, self.alpha, self.n0), sampler.means()
        kept = screen(sampler, means, whiskers, self.delta or 0.0)
        kind = Promise.BEST_IS_KEPT if self.delta is None else Promise.BEST_IS_KEPT_IF_IT_LEADS
        guarantee = of_one_stage(sampler, Guarantee(kind, self.alpha, self.delta))
        best, tied = leader(means)
        return Decision(best, guarantee, kept=kept.tolist(), tied=tied)


@documented_for_one_stage
@dataclass(frozen=True)
class MCB(Procedure):
    """Multiple comparisons with the best (MCB), from one stage of observations.

    It gives an interval for each system's mean minus the best of the other means, and keeps the
    systems that may be the best. There is no ``delta``: the data decide how wide the intervals are.

    **Promise: keeps the best, and intervals.** With probability at least ``1 - alpha``, whatever
    the true means are, all of ``result.intervals`` hold, and the best system is in ``result.kept``.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. With ``crn=True`` it uses paired differences, over the length of the
    shortest output. On recorded output, fix the number of rows beforehand.

    Parameters
    ----------
    $alpha
    $n0

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.procedures.SubsetSelection : The subset alone.
    rands_simpy.Rinott : Samples until the intervals have a chosen width.

    References
    ----------
    Hsu (1984). Constrained simultaneous confidence intervals for multiple comparisons with the
    best. *Annals of Statistics* 12:1136-1144.

    Examples
    --------
    With the goal "min", an interval that starts at 0 shows that a system is not the best.

    >>> import rands_simpy as rs
    >>> runs = {"A": [9.1, 9.6, 8.8, 9.3], "B": [9.4, 9.0, 9.9, 9.5, 9.2], "C": [12.0, 12.9, 12.4]}
    >>> systems = [rs.System.from_data(values, name=name) for name, values in runs.items()]
    >>> result = rs.select(systems, rs.procedures.MCB(), goal="min")
    >>> [name for name, (low, high) in zip(result.names, result.intervals) if low == 0]
    ['C']
    """

    alpha: float = 0.05
    n0: int | None = None

    crn = "allowed"

    def __post_init__(self) -> None:
        _check_options(self)

    def run(self, sampler: Sampler) -> Decision:
        whiskers, means = _one_stage(sampler, self.alpha, self.n0), sampler.means()
        kept = screen(sampler, means, whiskers, 0.0)
        intervals = np.zeros((sampler.k, 2))
        for j in kept.tolist():  # each in turn is supposed to be the best
            others = np.delete(np.arange(sampler.k), j)
            most_ahead = means[j] - means[others] + whiskers(j, others)
            intervals[j, 1] = max(most_ahead.min(), 0)
            intervals[others, 0] = np.minimum(intervals[others, 0], -most_ahead)
        best, tied = leader(means)
        guarantee = of_one_stage(
            sampler, Guarantee(Promise.BEST_IS_KEPT_WITH_INTERVALS, self.alpha)
        )
        return Decision(best, guarantee, intervals=intervals, kept=kept.tolist(), tied=tied)


def screen(sampler: Sampler, means: Floats, whiskers: Whiskers, delta: float) -> Ints:
    """Keep i if mean_i >= mean_j - max(0, W_ij - delta) for every j, and drop the rest."""
    kept = np.ones(sampler.k, dtype=bool)
    behind = np.arange(sampler.k)  # still kept, and with a lower mean than the rival's
    for rival in np.argsort(-means, kind="stable").tolist():
        behind = behind[kept[behind] & (means[behind] < means[rival])]
        if not len(behind):
            break
        kept[behind] = means[rival] - means[behind] <= whiskers(rival, behind) - delta
    sampler.drop(np.flatnonzero(~kept))
    return np.flatnonzero(kept)


def independent_whiskers(sampler: Sampler, alpha: float) -> Whiskers:
    """W_ij^2 = t_i^2 S_i^2 / n_i + t_j^2 S_j^2 / n_j, with t at (1 - alpha)^(1 / (k - 1))."""
    from scipy.special import stdtrit

    beta, n = constants.split_risk(alpha, sampler.k - 1, independent=True), sampler.counts
    variances = np.array([sampler.used(i).var(ddof=1) for i in range(sampler.k)])
    squares: Floats = stdtrit(n - 1, beta) ** 2 * variances / n
    return lambda i, others: np.sqrt(squares[i] + squares[others])


def paired_whiskers(stage: Floats, alpha: float) -> Whiskers:
    """W_ij = t S_ij / sqrt(n), from paired differences, with t at 1 - alpha / (k - 1)."""
    from scipy.special import stdtrit

    k, n = stage.shape
    t = stdtrit(n - 1, constants.split_risk(alpha, k - 1, independent=False))
    squares = PairedRegion(stage, t**2 / n, 0.0).height
    return lambda i, others: np.sqrt(squares(np.array(i), others))


def _check_options(procedure: SubsetSelection | MCB) -> None:
    object.__setattr__(procedure, "alpha", check_alpha(procedure.alpha))
    if procedure.n0 is not None:
        object.__setattr__(procedure, "n0", check_n0(procedure.n0))


def _one_stage(sampler: Sampler, alpha: float, n0: int | None) -> Whiskers:
    check_confidence(alpha, sampler.k)
    sizes = [n0 or (_DEFAULT_N0 if n is None else max(n, 2)) for n in sampler.recorded]
    sampler.expect(certain=True)
    if not sampler.crn:
        sampler.take_up_to(sizes)
        return independent_whiskers(sampler, alpha)
    if min(sizes) < max(sizes):
        sampler.warn(
            Doubt(
                "unequal-lengths",
                [],
                f"Common random numbers pair the observations, so only the first {min(sizes):,} of "
                "each system were used.",
                "If the systems are independent, turn crn off to use them all.",
            )
        )
    return paired_whiskers(sampler.take_each(np.arange(sampler.k), min(sizes)), alpha)
