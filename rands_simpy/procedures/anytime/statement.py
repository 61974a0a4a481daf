"""What a ``Standing`` proves, as a ``Decision``: the bound, the systems kept, and intervals."""

from __future__ import annotations

import math

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import rounded_up
from rands_simpy.procedures._guarantee import Guarantee, Promise, Remark, limit_details
from rands_simpy.procedures._protocol import Decision
from rands_simpy.procedures.anytime.confidence_sequence import first_finite, width
from rands_simpy.procedures.anytime.feasibility import Feasibility
from rands_simpy.procedures.anytime.shortlist import Shortlist
from rands_simpy.procedures.anytime.single_means import SingleMeans
from rands_simpy.procedures.anytime.standing import Standing

_MOST_CELLS = 4_000_000  # in a table of pairs, or of observations
_CELLS_AT_ONCE = 500_000
_THREADED = 30_000_000  # multiplications, from which a threaded matrix product is faster
_MOST_TIMES = 1e50  # as many observations, beyond which a forecast looks no further
_CANCELLED = 1e-12  # a variance this far below the two systems' own is rounding


def decision(
    standing: Standing, shortlist: Shortlist, alpha: float, delta: float | None
) -> Decision:
    checks, members = standing.checks, shortlist.members
    if checks is not None and not checks.passed[standing.leaders[0]]:
        return _without_a_feasible_system(standing, checks, alpha, delta)
    within = standing.within
    leads = standing.comparisons[0].D
    leaders = sorted(standing.leaders, key=lambda i: (-leads[i], i))
    # A rival with U < 0 against every leader cannot be among the best.
    may_be_best = np.asarray((standing.U >= 0).any(axis=0))
    may_be_best[leaders] = True
    kept = np.flatnonzero(may_be_best)
    last = standing.comparisons[standing.leaders.index(leaders[-1])]
    level = (last.D == 0) & (last.s == 0) & (True if checks is None else checks.passed)
    tied = np.setdiff1d(np.flatnonzero(level), leaders)
    guarantee: Guarantee | str
    if math.isfinite(within):
        guarantee = _guarantee(standing, alpha, delta)
    else:
        guarantee = f"Nothing is proved yet: {_lacking(standing, shortlist)}."
    has_intervals = len(leaders) == 1 and checks is None
    return Decision(
        int(members[leaders[0]]),
        guarantee,
        guaranteed=math.isfinite(within),
        intervals=_intervals(standing, shortlist, kept) if has_intervals else None,
        kept=members[kept].tolist(),
        tied=members[tied].tolist(),
        within=within,
        top=members[leaders].tolist(),
        verdicts=None if checks is None else checks.verdicts,
    )


def _lacking(standing: Standing, shortlist: Shortlist) -> str:
    risks, counts = standing.risks, standing.evidence.counts
    if counts.min() < risks.first_stage:
        needs = f"{risks.first_stage:,} observations of every system"
        return f"a bound needs {needs}, and some have only {counts.min():,}"
    return (
        f"among {shortlist.k:,} systems, a bound needs {first_finite(risks.lower):,} observations "
        f"of the leader, and it has only {counts[standing.leaders].min():,}"
    )


def _without_a_feasible_system(
    standing: Standing, checks: Feasibility, alpha: float, delta: float | None
) -> Decision:
    kept = np.flatnonzero(~checks.failed).tolist()
    guarantee: Guarantee | str = (
        "Nothing is proved yet: no system has been shown to meet the constraints, and "
        f"{len(kept):,} still may."
    )
    if not kept:
        details = limit_details(checks.limits)
        guarantee = Guarantee(Promise.NONE_IS_FEASIBLE, alpha, delta, details=details)
    return Decision(
        standing.leaders[0],
        guarantee,
        guaranteed=not kept,
        kept=kept,
        within=math.inf if kept else None,
        verdicts=checks.verdicts,
    )


def _guarantee(standing: Standing, alpha: float, delta: float | None) -> Guarantee:
    within, top = standing.within, len(standing.leaders)
    details: dict[str, object] = {}
    if standing.checks is not None:
        kind = Promise.FEASIBLE_WITHIN_BOUND if within else Promise.NO_FEASIBLE_IS_BETTER
        details = limit_details(standing.checks.limits)
    elif top == 1:
        kind = Promise.WITHIN_BOUND if within else Promise.NONE_IS_BETTER
    else:
        kind = Promise.TOP_WITHIN_BOUND if within else Promise.NONE_IS_BETTER_THAN_TOP
    shown = rounded_up(within)
    if delta is not None and within <= delta < shown:
        shown = delta
    guarantee = Guarantee(kind, alpha, delta, details=details | {"within": shown, "top": top})
    if delta is None or within <= delta:
        return guarantee
    times, if_tied = (_times_as_many(standing, delta, tied=tied) for tied in (False, True))
    return guarantee.noting(Remark.SHORT_OF_DELTA, times=times, times_if_tied=if_tied)


def _times_as_many(standing: Standing, delta: float, *, tied: bool) -> float:
    """The factor by which the counts must grow to reach ``delta``, if the variances stay as seen.

    The rivals that are still too close keep their observed gaps, or have none if ``tied``.
    """
    evidence, risks, singles = standing.evidence, standing.risks, standing.singles
    counts = evidence.counts.astype(np.float64)

    def shrinkage(n: Floats, times: float, beta: float) -> Floats:
        now = width(n, beta)
        return np.divide(width(n * times, beta), now, out=np.ones_like(now), where=now < np.inf)

    def reaches(times: float) -> bool:
        for i, paired, U in zip(standing.leaders, standing.comparisons, standing.U, strict=True):
            j = np.flatnonzero(delta < U)
            n = paired.n[j] * times
            b = width(n, risks.pair)
            bounds = b * np.where(b < np.inf, paired.s[j], 1) + evidence.L * paired.R[j] / n
            bounds += 0 if tied else np.minimum(paired.D[j], 0)
            if singles is not None:
                apart = singles.above[j] * shrinkage(counts[j], times, risks.upper)
                apart += singles.below[i] * shrinkage(counts[[i]], times, risks.lower)
                apart += 0 if tied else np.minimum(singles.mean[j] - singles.mean[i], 0)
                bounds = np.minimum(bounds, apart)
            if (bounds > delta).any():
                return False
        return True

    low, high = 1.0, 1.1
    while high < _MOST_TIMES and not reaches(high):
        low, high = high, 2 * high * high
    while high > 1.02 * low and high > 1.1:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return rounded_up(high, 2)


def _intervals(standing: Standing, shortlist: Shortlist, kept: Ints) -> Floats:
    """Multiple comparisons with the best: bounds on each mean minus the best of the others.

    System i trails the best by at most the largest U(j, i) over those kept. If i is itself the
    best, it leads the others by at most any U(i, j).
    """
    (leader,), (comparison,) = standing.leaders, standing.comparisons
    leader_ahead = comparison.margin - comparison.D  # U(leader, j)
    if (singles := standing.singles) is not None:
        leader_ahead = np.minimum(leader_ahead, singles.upper[leader] - singles.lower)
    leader_ahead[leader] = np.inf
    upper = np.maximum(standing.U[0], 0)
    upper[leader] = max(leader_ahead.min(), 0)
    behind = leader_ahead if len(kept) == 1 else np.full(len(upper), np.inf)
    if len(others := kept[kept != leader]) and math.isfinite(standing.within):
        # With very many systems, only the leading ones get a lower bound.
        shown = np.argsort(-comparison.D, kind="stable")[: _MOST_CELLS // len(others)]
        if singles is not None:
            behind = np.maximum(leader_ahead, singles.upper[others].max() - singles.lower)
        size = _CELLS_AT_ONCE // len(others) + 1
        for some in (shown[start : start + size] for start in range(0, len(shown), size)):
            pairs = _paired_bounds(standing, others, some)
            if singles is not None:
                pairs = np.minimum(pairs, singles.upper[others, None] - singles.lower[some])
            behind[some] = np.maximum(leader_ahead[some], pairs.max(axis=0))
    behind[leader] = standing.within
    intervals = np.zeros((shortlist.k, 2))
    if singles is not None:  # for the systems that are off the shortlist
        lower = SingleMeans(shortlist.own, standing.risks, singles.guard).lower
        lower[shortlist.members] = -np.inf
        intervals[:, 0] = lower - singles.upper[kept].max()
        upper[leader] = min(upper[leader], singles.upper[leader] - lower.max())
    intervals[shortlist.members] = np.column_stack([-np.maximum(behind, 0), upper])
    return intervals


def _paired_bounds(standing: Standing, rows: Ints, columns: Ints) -> Floats:
    """U(j, i) for j in ``rows`` and i in ``columns``, with the leader's R, by matrix products."""
    evidence, R = standing.evidence, standing.comparisons[0].R[standing.leaders[0]]
    own = evidence.own()
    # Very long series are cut short, which leaves a bound that holds and is only wider.
    counts = np.minimum(own.n, min(own.n[rows].max(), _MOST_CELLS // max(len(rows), len(columns))))

    def padded(systems: Ints) -> Floats:
        x = np.zeros((len(systems), counts.max()))
        for row, i in zip(x, systems.tolist(), strict=True):
            row[: counts[i]] = evidence.series(i)[: counts[i]] - own.mean[i]
        return x

    x, y, n = padded(rows), padded(columns), np.minimum.outer(counts[rows], counts[columns])
    at_x, at_y = (np.arange(len(x))[:, None], n - 1), (np.arange(len(y)), n - 1)
    D = (x.cumsum(axis=1)[at_x] - y.cumsum(axis=1)[at_y]) / n
    squares = ((x * x).cumsum(axis=1)[at_x] + (y * y).cumsum(axis=1)[at_y]) / n
    # On a small table, waking the linear algebra library's threads costs more than they save.
    products = x @ y.T if n.size * counts.max() > _THREADED else np.einsum("jn,in->ji", x, y)
    variance = np.maximum(squares - 2 * products / n - D * D, 0)
    same = rows[:, None] == columns
    constant = (variance <= _CANCELLED * squares) & ~same
    sizes = np.full(n.shape, R)
    for row in np.flatnonzero(constant.any(axis=1)).tolist():
        sizes[row, constant[row]] = max(R, evidence.unseen_difference(int(rows[row])))
    U = D + np.subtract.outer(own.mean[rows], own.mean[columns])
    return np.where(same, -np.inf, U + evidence.margin(n, np.sqrt(variance), sizes))
