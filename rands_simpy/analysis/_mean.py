"""An interval for the steady-state mean from one long run."""

from __future__ import annotations

from numpy.typing import ArrayLike

from rands_simpy._validate import refuse
from rands_simpy.analysis._batch_means import OverlappingBatchMeans
from rands_simpy.analysis._batch_size import SHORTEST, independent_size
from rands_simpy.analysis._estimator import Estimator
from rands_simpy.analysis._interval import Interval, cautioned, checked_alpha, t_interval
from rands_simpy.analysis._series import centred, mean_of, require_length, series


def mean_interval(
    x: ArrayLike, estimator: Estimator | None = None, *, alpha: float = 0.05
) -> Interval:
    """A confidence interval for the mean of one correlated series, after its warm-up."""
    alpha, values = checked_alpha(alpha), series(x)
    n = len(values)
    if estimator is None:
        require_length(n, SHORTEST, "mean_interval")
        size = min(max(independent_size(centred(values)), n // 20), n // 5)
        estimator = OverlappingBatchMeans(size)
    elif not isinstance(estimator, Estimator):
        raise refuse("estimator", "be an estimator such as BatchMeans()", estimator)
    found = estimator(values)
    interval = t_interval(
        mean_of(values),
        found.variance / n,
        found.dof,
        alpha=alpha,
        method=estimator.name,
        observations=n,
        batch_size=found.batch_size,
    )
    return cautioned(interval)
