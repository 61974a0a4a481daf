"""A result's metrics in the order in which they are shown, each mean with its margin of error."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import to_margin, with_margin
from rands_simpy.analysis._batch_size import SHORTEST
from rands_simpy.analysis._independence import von_neumann
from rands_simpy.analysis._interval import t_quantile
from rands_simpy.analysis._mean import series_interval
from rands_simpy.engine.estimates import series

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result

DESCRIPTIVE_ALPHA = 0.05  # of the intervals that only describe the data
_CLEARLY_CORRELATED = 0.001  # the level of von Neumann's test


def seems_correlated(values: Floats) -> bool:
    return len(values) >= SHORTEST and von_neumann(values).p_value < _CLEARLY_CORRELATED


def half_width(values: Floats, *, is_long_run: bool, alpha: float = DESCRIPTIVE_ALPHA) -> float:
    """Of an ordinary interval for the mean: Student's t, or batch means if values are correlated.

    It makes no allowance for selection or stopping. It is NaN for fewer than two values.
    """
    x = values[np.isfinite(values)]
    if len(x) < 2:
        return math.nan
    if not np.ptp(x):
        return 0.0
    if (is_long_run and len(x) >= SHORTEST) or seems_correlated(x):
        return series_interval(x, None, alpha).half_width
    return t_quantile(alpha, len(x) - 1) * float((x - x[0]).std(ddof=1)) / math.sqrt(len(x))


@dataclass(frozen=True)
class Metric:
    """One of a result's ``other_metrics``, or its objective if ``key`` is ``None``."""

    result: Result
    key: str | None = None

    @property
    def name(self) -> str:
        objective = self.result.metric or "value"
        if self.key is None:
            return objective
        # A function may have the name of a metric that the model reports.
        return f"{self.key} (metric)" if self.key == objective else self.key

    @property
    def means(self) -> Floats:
        return self.result.means if self.key is None else self.result.other_metrics[self.key]

    @property
    def differences(self) -> Floats | None:
        """The bounds on each mean minus the baseline's, if there are any."""
        found = self.result.differences or {}
        if self.key is None:
            return next(iter(found.values()), None)
        return found.get(f"{self.key} (metric)", found.get(self.key))

    def values(self, i: int) -> Floats:
        """System i's observations, with NaN where one lacks the metric."""
        result = self.result
        if self.key is None:
            return result._observations[i] if i < len(result._observations) else np.empty(0)
        columns = result._other_columns[i] if i < len(result._other_columns) else {}
        return columns[self.key].with_zeros() if self.key in columns else np.empty(0)

    def margin(self, i: int) -> float:
        values, is_long_run = self.values(i), bool(self.result.switched_by[i])
        if is_long_run and self.key is not None and len(values):
            # Its observations differ in length, so their plain mean is not the run's own.
            column = {self.key: self.result._other_columns[i][self.key]}
            terms = series.of_system(column, None, is_long_run=True)
            values = terms[self.key].values if terms else np.empty(0)
        return half_width(values, is_long_run=is_long_run)

    def mean(self, i: int) -> str:
        return to_margin(self.means[i], self.margin(i))

    def mean_with_margin(self, i: int) -> str:
        return with_margin(self.means[i], self.margin(i))


def named_metrics(result: Result) -> list[Metric]:
    """The objective, and then the other metrics that have limits."""
    limited = dict.fromkeys(limit.name for limit in result._limits)
    return [Metric(result), *(Metric(result, k) for k in limited if not _is_objective(result, k))]


def further_metrics(result: Result) -> list[Metric]:
    """Those that the model reports and the study does not name."""
    limited = {limit.name for limit in result._limits}
    return [
        Metric(result, key)
        for key in result.other_metrics
        if key not in limited and not (key == result.metric and _is_objective(result, key))
    ]


def _is_objective(result: Result, key: str) -> bool:
    return np.allclose(result.other_metrics[key], result.means, 1e-9, 0)


def observation_noun(result: Result) -> str:
    """The word for an observation, which is "run" only if each is one replication."""
    lead = result._lead
    is_batched = result.switched_by[lead] or (result.batch_sizes[lead] or 1) > 1
    return "run" if result.cost.sampling_seconds and not is_batched else "observation"
