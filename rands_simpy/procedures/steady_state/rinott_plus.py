"""R+: Benson, Goldsman and Pritchett (2006, section 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Assumption
from rands_simpy.procedures._indifference_zone import whole_counts
from rands_simpy.procedures._parameter_docs import documented_for_steady_state
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.steady_state.batching import StationaryProcedure
from rands_simpy.procedures.two_stage.rinott import largest_mean, last_stage


@documented_for_steady_state
@dataclass(frozen=True)
class RinottPlus(StationaryProcedure):
    """R+: Rinott's two-stage procedure for the correlated output of one long run.

    It is :class:`rands_simpy.Rinott`, with the variances estimated from batches of the first stage.

    **Promise: within delta, and intervals.** With probability at least ``1 - alpha``, whatever the
    true means are, the selected system is the best or within ``delta`` of it, and every row of
    ``result.intervals`` covers that system's mean minus the best of the other means.

    **Assumptions.** Each system's output is a stationary series, and batches are much longer than
    its correlation lasts. The promise is asymptotic. The systems must be simulated independently,
    so common random numbers void the guarantee.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    $estimator

    Raises
    ------
    ArgumentError
        If an argument is out of range. With ``n0="auto"``, ``select`` raises it for a system that
        has not settled after 256,000 observations.

    See Also
    --------
    rands_simpy.procedures.KNPlus : Takes fewer observations, and gives no intervals.

    References
    ----------
    Benson, Goldsman and Pritchett (2006). Ranking and selection procedures for simulation.
    """

    def run(self, sampler: Sampler) -> Decision:
        first_stage, batching = self._first_stage(sampler)
        estimates = [batching.estimator(row) for row in first_stage]
        h = constants.rinott(sampler.k, min(each.dof for each in estimates), 1 - self.alpha)
        variances = np.array([each.variance for each in estimates]) * batching.correction
        needed = (h / self.delta) ** 2 * variances
        last_stage(sampler, np.maximum(whole_counts(needed), sampler.counts))
        batching.review()
        return largest_mean(sampler.means(), self.alpha, self.delta, Assumption.STATIONARY)
