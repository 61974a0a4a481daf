"""MSS, the minimum switching sequential procedure: Hong and Nelson (2003, section 2).

The step names, symbols and equation numbers are the paper's. Its zeroth stage is our first stage.
B is the system in I with the best mean in that stage, and S is the second best. Calls to ``hints``
only guide look-ahead, and cannot change the decision.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise, Remark, Unproved
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence, whole_counts
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential import lookahead_hints as hints
from rands_simpy.procedures.sequential.continuation_region import PairedRegion, half_width
from rands_simpy.procedures.sequential.screening import Race


@documented
@dataclass(frozen=True)
class MSS(ZoneProcedure):
    """Hong and Nelson's minimum switching sequential procedure (MSS) for selecting the best mean.

    After a first stage, it samples the leading system as far as it could ever need. It then samples
    each challenger in turn until one of the two is eliminated. With k systems it switches between
    systems at most 2k times, but it takes more observations than KN.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more. For independent systems
    this is proved with Paulson's bound, and rests on experiment with Fabian's.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. Common random numbers are allowed, and are off by default.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    bound : {"fabian", "paulson"}, default "fabian"
        The probability bound that sets how far a system may fall behind. Fabian's takes fewer
        observations, and Paulson's has a proof.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.KN : The same promise with fewer observations.
    rands_simpy.procedures.MST : A compromise between KN and MSS.

    Notes
    -----
    ``select`` simulates ahead in blocks, which removes most of any procedure's switches
    (:doc:`/background/switching`). MSS is therefore most useful with ``lookahead=False``.

    The paper's corollary 1, that the selected system is within ``delta`` of the best, does not
    hold: the best can lose to a system that is nearly as good, which then loses to a bad one.

    As published, MSS loses its guarantee under common random numbers: it compares one system's
    whole mean with part of another's sum, while its variances are of paired differences. With them,
    this version compares paired sums and divides ``alpha`` equally among the k - 1 comparisons.
    Each pair is then compared as in KN, and both bounds are proved.

    References
    ----------
    Hong and Nelson (2003). An indifference-zone selection procedure with minimum switching and
    sequential sampling.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 2])
    >>> result = rs.select(systems, rs.MSS(delta=0.5), goal="max", seed=1, lookahead=False)
    >>> result.best, result.cost.switches <= 2 * len(systems)
    ('system 3', True)
    """

    bound: Literal["fabian", "paulson"] = "fabian"

    crn = "allowed"

    def __post_init__(self) -> None:
        super().__post_init__()
        _validate.one_of("bound", self.bound, ("fabian", "paulson"))

    def run(self, sampler: Sampler) -> Decision:
        # Setup: lambda is delta / 4 with Paulson's bound, and delta / 2 with Fabian's.
        check_confidence(self.alpha, sampler.k)
        n0, lambda_ = self.n0, self.delta / (2 if self.bound == "fabian" else 4)
        factor = self._a_over_variance(sampler, lambda_)
        hints.before_mss_first_stage(sampler, n0, factor, lambda_)

        # Initialization: take n0 samples X_il of each system, and find S^2_ij, a_ij and N_ij.
        X = self._first_stage(sampler)
        region = PairedRegion(X, factor, lambda_)  # S^2_ij, equation 1

        def a(i: int, j: int | list[int]) -> Floats:
            return region.height(np.array(i), np.array(j))

        def N(i: int, j: list[int]) -> Ints:
            return whole_counts(a(i, j) / lambda_) - n0

        # Initial Screening: I keeps i if Z_ij(n0) >= min(0, -a_ij + n0 lambda), which is KN's rule.
        race = Race(sampler, X)
        race.screen(region)
        sums = race.sums  # Z_ij(n0) is sums[i] - sums[j]
        B, *rest = sorted(race.survivors.tolist(), key=lambda i: -sums[i])  # I, the best first
        tied = race.tied if race.winner == B else []
        limits = hints.most_needed(sampler, race, region)
        new_B = True  # the paper's psi, but also set for the first B

        # Stopping Rule: stop when B is all that is left of I.
        while rest:
            if new_B:
                N_B = max(int(N(B, rest).max()), 1)  # equation 3 needs a stage-1 mean of B
                hints.before_mss_leader(sampler, limits)
                sampler.take(B, max(n0 + N_B - int(sampler.counts[B]), 0))

            # Screening: sample S until Z_BS >= W_BS, which eliminates S, or Z_BS <= -W_BS.
            S = rest.pop(0)
            hints.before_mss_challenger(sampler, limits, [B, S, *rest])
            Z_BS = self._screening(sampler, B, S, sums[B] - sums[S], float(a(B, S)), lambda_)
            new_B = Z_BS < 0
            sampler.drop(B if new_B else S)
            if new_B:
                B, tied = S, []
            elif Z_BS == 0:
                tied.append(S)
        return Decision(B, self._guarantee(sampler.crn), tied=tied)

    def _a_over_variance(self, sampler: Sampler, lambda_: float) -> float:
        """a_ij / S^2_ij: equation 2 for Paulson's bound, and equation 5 for Fabian's.

        With beta = 1 - (1 - alpha)^(1 / (k - 1)), equation 5 is KN's h^2 / (4 (delta - lambda)).
        Equation 2 has beta where equation 5 has 2 beta.
        """
        beta = constants.split_risk(self.alpha, sampler.k - 1, independent=not sampler.crn)
        h2 = constants.triangle(beta if self.bound == "fabian" else beta / 2, self.n0 - 1)
        return h2 / (self.delta - lambda_) / 4

    def _screening(
        self, sampler: Sampler, B: int, S: int, Z_BS: float, a_BS: float, lambda_: float
    ) -> float:
        """From Z_BS(n0), sample S until |Z_BS(n0 + r)| >= W_BS, and return Z_BS(n0 + r).

        It looks at a block of S's samples at a time, and uses them only up to that r.
        """
        X_B, r = sampler.used(B)[self.n0 :], 0  # B's samples in stage 1
        mean_B = X_B.mean()
        while True:
            X_S = sampler.peek([S], len(X_B) - r)[0]
            # Equation 3, as a running sum. Under common random numbers, the samples are paired.
            steps = (X_B[r : r + len(X_S)] if sampler.crn else mean_B) - X_S
            steps[0] += Z_BS
            path, counts = steps.cumsum(), self.n0 + r + np.arange(1, len(X_S) + 1)
            W_BS = half_width(a_BS, lambda_, counts)
            # W_BS is 0 by B's last sample. The second test guards against rounding.
            ended = (np.abs(path) >= W_BS) | (counts == self.n0 + len(X_B))
            taken = int(ended.argmax()) + 1 if ended.any() else len(path)
            sampler.advance([S], taken)
            r, Z_BS = r + taken, float(path[taken - 1])
            if ended[taken - 1]:
                return Z_BS

    def _guarantee(self, crn: bool) -> Guarantee:
        guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        if crn:
            return guarantee
        if self.bound == "paulson":
            return guarantee.noting(Remark.PAULSON_BOUND)
        return guarantee.noting(Unproved.FABIAN_BOUND)
