"""How far each round of ``Anytime`` goes.

The bound holds at any counts, so these choices affect the cost and not the guarantee.
"""

from __future__ import annotations

import math

import numpy as np

from rands_simpy._arrays import Ints
from rands_simpy.procedures._protocol import Sampler
from rands_simpy.procedures.anytime.confidence_sequence import Risks, first_finite
from rands_simpy.procedures.anytime.moments import Moments
from rands_simpy.procedures.anytime.standing import Standing

UNLIMITED = 1 << 60
# A round adds a share of each open pair's count. Short rounds overshoot less, and long ones need
# fewer switches. With no delta there is no target to overshoot, so rounds are a little longer.
_LEAST, _LEAST_WITHOUT_DELTA, _MOST = 0.05, 0.07, 0.5
_MILD_SKEWNESS = 1.5  # up to this, ``confirm`` observations are enough; set by experiment
_MOST_TIMES = 10  # the largest multiple of ``confirm`` that a skewed leader gets
_LUCK = 0.75  # standard errors by which a mean is assumed to move favourably in the next round
# With many systems. The cost changes little with any of these.
_LEAST_AMONG_MANY = 0.1
_AHEAD = 0.5  # standard errors by which a rival must lead to count as ahead
_CHALLENGERS = 0.25  # the share of the rivals ahead that a round takes further


def ends(sampler: Sampler) -> Ints:
    """The most observations that each system can give."""
    return np.array([UNLIMITED if length is None else length for length in sampler.recorded])


def next_counts(standing: Standing, aim: float, ends: Ints, *, has_delta: bool) -> Ints:
    """The next counts of the leaders and open rivals: enough to settle the closest comparison."""
    counts, checks = standing.evidence.counts, standing.checks
    wanted = counts.copy()
    for i, (n, D, s, _, margin), U in zip(
        standing.leaders, standing.comparisons, standing.U, strict=True
    ):
        (rivals,) = (aim < U).nonzero()
        if not len(rivals) and standing.is_judged:
            continue
        n, D = n[rivals], D[rivals]
        # A margin falls about as 1 / sqrt(n). With luck, the mean moves the right way too.
        room = aim - D + _LUCK * s[rivals] / np.sqrt(n)
        closest = float((room / np.maximum(margin[rivals], 1e-150)).max(initial=0))
        if checks is not None:
            closest = max(
                closest,
                checks.closeness(rivals, _LUCK, to_pass=False),
                checks.closeness(np.array([i]), _LUCK, to_pass=True),
            )
        growth = 1 / min(max(closest, 0.1), 1) ** 2 - 1
        growth = min(max(growth, _LEAST if has_delta else _LEAST_WITHOUT_DELTA), _MOST)
        theirs = n + np.ceil(growth * n).astype(np.int64)
        theirs = np.minimum(theirs, np.minimum(ends[rivals], ends[i]))
        ours = 0 if standing.is_judged else min(math.ceil((1 + growth) * counts[i]), ends[i])
        wanted[i] = max(wanted[i], theirs.max(initial=ours))
        # A rival that is ahead goes all the way to the leader's count, to challenge it.
        theirs = np.where(D > 0, np.minimum(wanted[i], ends[rivals]), theirs)
        wanted[rivals] = np.maximum(wanted[rivals], theirs)
    return wanted


def first_of_leaders(k: int, first: int, risks: Risks) -> int:
    """The leaders' count after a ``first`` stage of ``k`` systems, which are all their rivals."""
    return max(math.ceil(math.sqrt(k) / 2 * first), 2 * first_finite(risks.lower))


def among_many(standing: Standing, aim: float, ends: Ints) -> Ints:
    """As ``next_counts``, with bounds on single means. Each rival goes at its own pace."""
    own, singles = standing.evidence.own(), standing.singles
    assert singles is not None
    wanted = own.n.copy()
    for i, paired, U in zip(standing.leaders, standing.comparisons, standing.U, strict=True):
        (rivals,) = (aim < U).nonzero()
        if not len(rivals):
            continue
        # Each rival is steered by the narrower of its two bounds.
        n, margin = own.n[rivals], singles.above[rivals] + singles.below[i]
        is_single = margin <= paired.margin[rivals]
        margin = np.minimum(margin, paired.margin[rivals])
        D = np.where(is_single, own.mean[rivals] - own.mean[i], paired.D[rivals])
        error = np.where(is_single, own.sd[rivals], paired.s[rivals]) / np.sqrt(n)

        # A better leader spares every rival some samples, so those that are ahead go first.
        most = np.minimum(own.n[i], ends[rivals])
        lead = np.where(n < most, D - _AHEAD * error, 0)
        if count := np.count_nonzero(lead > 0):
            ahead = np.argsort(-lead, kind="stable")[: math.ceil(count * _CHALLENGERS)]
            theirs = np.minimum(2 * n[ahead], most[ahead])
            wanted[rivals[ahead]] = np.maximum(wanted[rivals[ahead]], theirs)
            continue

        closeness = (aim - D + _LUCK * error) / np.maximum(margin, 1e-150)
        growth = np.clip(1 / np.clip(closeness, 0.1, 1) ** 2 - 1, _LEAST_AMONG_MANY, _MOST)
        theirs = np.minimum(n + np.ceil(growth * n).astype(np.int64), ends[rivals])
        # One sample of the leader narrows every bound from single means. Their margins add up
        # to the least when its count is the root of the sum of the squares of theirs.
        ours = math.sqrt(np.square(theirs[is_single], dtype=np.float64).sum())
        wanted[i] = min(max(wanted[i], math.ceil(ours), theirs.max()), ends[i])
        wanted[rivals] = np.maximum(wanted[rivals], np.minimum(theirs, ends[i]))
    return wanted


def confirming(standing: Standing, confirm: int, delta: float, ends: Ints) -> Ints:
    """Counts that bring each leader to ``confirm`` or more, unless no system is feasible."""
    wanted = standing.evidence.counts.copy()
    for i, comparison, U in zip(standing.leaders, standing.comparisons, standing.U, strict=True):
        if standing.checks is None or standing.checks.passed[i]:
            room = delta - comparison.D[~np.isneginf(U)].max(initial=-np.inf)
            times = _for_long_tail(standing.evidence.own(), i, room) if wanted[i] >= confirm else 1
            wanted[i] = max(wanted[i], min(math.ceil(times * confirm), int(ends[i])))
    return wanted


def _for_long_tail(own: Moments, i: int, room: float) -> float:
    """A leader with a long tail of losses may not have met the worst, so it is sampled further.

    Skewness g suggests events with a chance of 1 / g^2. They are of no account if the leader's
    whole spread is small beside the ``room`` by which it could fall.
    """
    if 2 * own.sd[i] <= room:
        return 1.0
    g = min(float(own.skewness()[i]), 0.0)
    return min(max((g / _MILD_SKEWNESS) ** 2, 1), _MOST_TIMES)
