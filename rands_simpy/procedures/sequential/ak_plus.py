"""AK+: KN under constraints (Andradottir and Kim 2010), extended to s of them.

Every test has the risk beta = alpha / (k - 1 + s): the best system can fail s checks, and each
other system can do harm through one test only. With h^2 as in KN, a test of width w on values of
first-stage variance S^2 has the triangle

    R(r; w, S^2) = max(0, h^2 S^2 / (2 w) - w r / 2).

A constraint with limit q and tolerance e passes for good once sum(Y - q) <= -R(r; e, S^2), and
fails once that sum is at least R. System j beats i for good once sum(X_j - X_i) >= R(r; delta,
S_ij^2). A win counts only when the winner is found feasible.
"""

from __future__ import annotations

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise, limit_details
from rands_simpy.procedures._indifference_zone import whole_counts
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential.continuation_region import PairedRegion

# Look-ahead is told the worst case only after this many times n0. Before then, a few very noisy
# systems that will soon be eliminated make it far too large. Recorded output needs it
# at once, to say how many more observations are sure to be enough.
_SETTLED = 4


def ak_plus(sampler: Sampler, delta: float, alpha: float, n0: int) -> Decision:
    # Setup.
    k, limits = sampler.k, sampler.limits
    h2 = constants.triangle(alpha / (k - 1 + len(limits)), n0 - 1)
    e = np.array([[limit.tolerance] for limit in limits])

    # Initialization. Arrays have a place for each system that is left, in the order of ``left``.
    left: Ints = np.arange(k)
    X, Y = sampler.take_each(left, n0), _excesses(sampler, left, 0)
    heights = PairedRegion(X, h2 / (2 * delta), delta / 2).height(left[:, None], left)
    limit_heights = h2 * Y.var(axis=2, ddof=1) / (2 * e)
    origin, r = X[0, 0], n0  # sums are taken about it, so that an offset costs no precision
    sums, excess_sums = (X - origin).sum(axis=1), Y.sum(axis=2)
    verdicts = sampler.verdicts  # 1 passed, -1 failed; for all systems
    beats = np.zeros((k, k), dtype=bool)  # beats[j, i]
    tied: list[tuple[int, int]] = []
    settled = n0 if any(sampler.recorded) else _SETTLED * n0

    while True:
        # Feasibility check.
        R = np.maximum(limit_heights - e * r / 2, 0)
        found = np.where(excess_sums <= -R, 1, -1 * (excess_sums >= R))
        verdicts[:, left] = np.where(verdicts[:, left] == 0, found, verdicts[:, left])
        state = verdicts[:, left].min(axis=0)

        # Comparison. Of equal sums in a closed triangle, the system that is listed first wins.
        leads, R = sums[:, None] - sums, np.maximum(heights - delta * r / 2, 0)
        wins = (leads >= R) & ((leads > 0) | (left[:, None] < left)) & ~beats & ~beats.T
        tied += [(left[j], left[i]) for j, i in np.argwhere(wins & (leads == 0)).tolist()]
        beats |= wins

        # Elimination. Wins can go round in a circle, so one feasible system always stays.
        stays = (state >= 0) & ~beats[state > 0].any(axis=0)
        if (state > 0).any() and not stays.any():
            stays[np.where(state > 0, sums, -np.inf).argmax()] = True
        if not stays.all():
            sampler.drop(left[~stays])
            left, sums, state = left[stays], sums[stays], state[stays]
            heights, beats = heights[np.ix_(stays, stays)], beats[np.ix_(stays, stays)]
            limit_heights, excess_sums = limit_heights[:, stays], excess_sums[:, stays]

        # Stopping rule: no system is left, or a single feasible one.
        if len(left) <= 1 and state.all():
            break
        if r == settled or (r > settled and not stays.all()):
            # A system may have to wait for the verdict on any rival that has beaten it.
            judged = (limit_heights / (e / 2))[verdicts[:, left] == 0].max(initial=0)
            closing = np.maximum(heights.max(axis=1) / (delta / 2), judged)
            _expect_at_most(sampler, left, closing)
        sums += sampler.take_each(left, 1)[:, 0] - origin
        excess_sums += _excesses(sampler, left, r)[:, :, 0]
        r += 1

    kind = Promise.BEST_FEASIBLE_IF_IT_LEADS if len(left) else Promise.NONE_IS_FEASIBLE
    best = int(left[0]) if len(left) else 0
    return Decision(
        best,
        Guarantee(kind, alpha, delta, details=limit_details(limits)),
        tied=[int(i) for j, i in tied if j == best and len(left) and verdicts[:, i].min() >= 0],
        verdicts=verdicts,
    )


def _expect_at_most(sampler: Sampler, left: Ints, closing: Floats) -> None:
    """Say that each system that is left is eliminated or selected by its ``closing`` count."""
    most = sampler.counts.copy()
    most[left] = np.maximum(most[left], whole_counts(closing) + 1)
    sampler.expect(at_most=lambda: most)


def _excesses(sampler: Sampler, systems: Ints, start: int) -> Floats:
    """Y - q from observation ``start`` on, by limit, system and observation."""
    return np.array(
        [
            [sampler.limited(i, limit, start) - limit.bound for i in systems.tolist()]
            for limit in sampler.limits
        ]
    )
