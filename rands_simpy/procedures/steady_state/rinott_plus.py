"""R+: Benson, Goldsman and Pritchett (2006, section 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Assumption
from rands_simpy.procedures._indifference_zone import whole_counts
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.steady_state.batching import StationaryProcedure
from rands_simpy.procedures.two_stage.rinott import largest_mean, last_stage


@dataclass(frozen=True)
class RinottPlus(StationaryProcedure):
    """Rinott's two stages, with ``estimator`` in place of the sample variance.

    ``n0`` counts raw observations. With "auto", it and the estimator's batch size are fitted to
    the correlation. The systems must be simulated independently.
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
