"""The Lp-norm estimator (Goldsman and Swain 1993, section 3.3.7)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._validate import refuse, whole
from rands_simpy.analysis._standardized import StandardizedEstimator, standardized_batches

# For a Brownian bridge B, the mean of L = |integral of B^p|^(2/p), and Var(L) / E[L]^2. Beyond
# p = 2 there is no formula: these come from a million bridges of 512 steps, with the first two
# as control variates. The means have standard errors under 1e-4.
_MOMENTS = {
    1: (1 / 12, 2.0),
    2: (1 / 6, 0.8),
    3: (0.19156, 0.932),
    4: (0.24480, 0.669),
    5: (0.26503, 0.722),
    6: (0.30307, 0.605),
    7: (0.31957, 0.632),
    8: (0.34854, 0.566),
    9: (0.36224, 0.582),
    10: (0.38526, 0.539),
}


@dataclass(frozen=True)
class LpNorm(StandardizedEstimator):
    """The squared Lp norm of each batch's standardized time series, scaled and averaged.

    ``p`` runs from 1 (the constant-weight area) through 2 (constant-weight Cramér-von Mises) to
    10. A larger one has less variance but needs longer batches. The estimate is not chi-squared:
    its degrees of freedom are those of the chi-squared with the same mean and variance.
    """

    _: KW_ONLY
    p: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if whole("p", self.p, 1) not in _MOMENTS:
            raise refuse("p", f"be at most {max(_MOMENTS)}", self.p)
        object.__setattr__(self, "p", int(self.p))

    @property
    def name(self) -> str:
        return f"batched L{self.p} norm"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        mean, variance = _MOMENTS[self.p]
        count = len(x) // batch_size
        total = sum(self._sum_of_norms(rows) for rows in standardized_batches(x, batch_size))
        return total / (count * mean), 2 * count / variance

    def _sum_of_norms(self, rows: Floats) -> float:
        scale = float(max(rows.max(), -rows.min())) or 1.0  # so that the power cannot overflow
        rows *= 1 / scale
        powers = rows.copy()
        for _ in range(self.p - 1):  # several times faster than rows**p
            powers *= rows
        return scale**2 * float(np.sum(np.abs(powers.mean(axis=1)) ** (2 / self.p)))
