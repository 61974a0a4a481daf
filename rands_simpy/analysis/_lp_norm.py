"""The Lp-norm estimator (Goldsman and Swain 1993, section 3.3.7)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._validate import refuse, whole
from rands_simpy.analysis._parameter_docs import documented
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


@documented
@dataclass(frozen=True)
class LpNorm(StandardizedEstimator):
    """Estimate the variance parameter from the Lp norm of standardized time series.

    The estimate is the square of that norm, scaled and averaged over the batches.

    Parameters
    ----------
    $batch_size
    p : int, default 4
        The power, from 1 to 10. With 1 this is :class:`Area`, and with 2 it is
        :class:`CramerVonMises`, each with the constant weight. Large powers tend to give a less
        variable estimate, but need longer batches.

    See Also
    --------
    Estimator : How to use an estimator, and what a standardized time series is.

    Notes
    -----
    The estimate is not chi-squared. Its degrees of freedom are those of the chi-squared
    distribution with the same mean and variance: for b batches, from b with ``p=1`` to 3.7 b with
    ``p=10``. One batch is enough.

    For an odd power, the absolute value of the integral is taken. The paper's formula omits that,
    but its table agrees with it.

    References
    ----------
    Goldsman and Swain (1993), "Choosing the best simulated system, with applications to
    manufacturing", section 3.3.7.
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
