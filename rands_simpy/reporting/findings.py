"""``Findings``: one way for a plot to read either a ``Result`` or ``Estimates``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import MissingKey
from rands_simpy.engine.estimates.estimates import Estimates, unknown_metric
from rands_simpy.engine.results import metrics
from rands_simpy.engine.results.outcomes import MANY, Outcome, leading, ranking
from rands_simpy.engine.results.result import Result
from rands_simpy.procedures._protocol import Limit
from rands_simpy.reporting import drawing, plot_data


class Findings(ABC):
    """Systems are given by their positions in the study's list."""

    means: dict[str, Floats]  # the metrics that the study names come first
    named: list[str]
    goals: dict[str, str]  # "min" or "max", for the metrics that have a better direction
    limits: Sequence[Limit] = ()  # each is named by its key in ``means``
    lists_the_nearest = False  # whether ``rows`` are those nearest to the leader in the objective
    selected: int | None = None
    baseline: int | None
    alpha: float  # of ``intervals``
    difference_alpha: float
    is_long_run: bool

    def __init__(self, source: Result | Estimates) -> None:
        self.source = source
        self.k = len(source.names)

    def metric(self, name: object) -> str:
        """``name``, if it is that of a metric."""
        if not isinstance(name, str):
            hint = _validate.suggest("", self.means)
            raise _validate.refuse("metric", "be the name of a metric", name, hint)
        if name not in self.means:
            raise self._unknown(name)
        return name

    def labels(self, systems: Sequence[int], most: int) -> list[str]:
        return plot_data.short_labels(self.source, systems, most)

    def _unknown(self, name: str) -> Exception:
        return MissingKey(f'There is no metric "{name}". {_validate.suggest(name, self.means)}')

    @abstractmethod
    def observations(self, i: int, metric: str) -> Floats:
        """Those that have a value for the metric."""

    @abstractmethod
    def intervals(self, metric: str, systems: Sequence[int]) -> Floats:
        """A row for each system: the two ends of the interval for its mean."""

    @abstractmethod
    def intervals_hold(self, metric: str) -> bool:
        """Whether the study guarantees ``intervals``. If not, they only describe the data."""

    @abstractmethod
    def differences(self, metric: str) -> Floats:
        """A row for every system: bounds on its mean minus the baseline's."""

    @abstractmethod
    def differences_hold(self, metric: str) -> bool: ...

    @abstractmethod
    def rows(self, metric: str, most: int) -> list[int]:
        """At most so many systems to list, in order."""

    @abstractmethod
    def points(self, most: int) -> Ints:
        """At most so many systems to stand for all, the most important first."""


def of(found: object, argument: str = "found") -> Findings:
    if isinstance(found, Result):
        return OfResult(found)
    if isinstance(found, Estimates):
        return OfEstimates(found)
    raise _validate.refuse(argument, "be what rs.select or rs.estimate returned", found)


class OfResult(Findings):
    source: Result

    def __init__(self, result: Result, alpha: float = metrics.DESCRIPTIVE_ALPHA) -> None:
        super().__init__(result)
        named = metrics.named_metrics(result)
        self._metrics = {each.name: each for each in [*named, *metrics.further_metrics(result)]}
        self.named = [each.name for each in named]
        self.means = {name: each.means for name, each in self._metrics.items()}
        self.objective = self.named[0]
        name_of = {each.key: each.name for each in named}  # it lacks a limit on the objective
        self.limits = [
            limit._replace(name=name_of.get(limit.name, self.objective)) for limit in result._limits
        ]
        self.goals = {self.objective: result.goal} | _directions(self.limits, self.objective)
        self.selected = result.best_index
        self.baseline = None if result.baseline is None else result.names.index(result.baseline)
        self.alpha, self.difference_alpha = alpha, result._baseline_alpha or alpha
        self.is_long_run = any(result.switched_by)
        # Under limits, the ranking would put a near miss behind systems that are far worse.
        self.lists_the_nearest = bool(self.limits) and self.k <= MANY

    @cached_property
    def seems_infeasible(self) -> NDArray[np.bool_]:
        """For each system, whether a mean is beyond a limit though the study did not settle it."""
        is_beyond = np.zeros(self.k, dtype=bool)
        for limit in self.limits:
            is_beyond |= limit.sign * self.means[limit.name] > limit.bound
        if self.source.feasible is not None:
            is_beyond &= np.array([verdict is None for verdict in self.source.feasible])
        is_beyond &= self.source._outcomes != Outcome.INFEASIBLE
        return is_beyond

    def values(self, i: int, metric: str) -> Floats:
        """All the observations in order, with NaN where one lacks the metric."""
        return self._metrics[metric].values(i)

    def observations(self, i: int, metric: str) -> Floats:
        return _finite(self.values(i, metric))

    def intervals(self, metric: str, systems: Sequence[int]) -> Floats:
        half = [self._half_width(i, self._metrics[metric]) for i in systems]
        return self.means[metric][list(systems), None] + np.outer(half, [-1, 1])

    def _half_width(self, i: int, metric: metrics.Metric) -> float:
        if self.alpha == metrics.DESCRIPTIVE_ALPHA:
            return metric.margin(i)
        if metric.key is not None:
            hint = "Only the objective's intervals can have another."
            raise _validate.refuse("alpha", f'be 0.05 for "{metric.name}"', self.alpha, hint)
        is_long_run = bool(self.source.switched_by[i])
        return metrics.half_width(metric.values(i), is_long_run=is_long_run, alpha=self.alpha)

    def intervals_hold(self, metric: str) -> bool:
        return False

    def differences(self, metric: str) -> Floats:
        found = self._metrics[metric].differences
        return np.full((self.k, 2), np.nan) if found is None else found

    def differences_hold(self, metric: str) -> bool:
        return self.source._differences_hold

    def rows(self, metric: str, most: int) -> list[int]:
        if not self.lists_the_nearest:
            return leading(self.source, most)
        result = self.source
        distances = abs(result.means - result.means[result._lead])
        distances[result._lead] = -1
        nearest = np.lexsort((distances, result._outcomes > Outcome.TIED))[:most]
        return [int(i) for i in ranking(result, nearest)]

    def points(self, most: int) -> Ints:
        order = self.source._by_contention
        first, rest = order[: most // 2], np.sort(order[most // 2 :])
        return np.concatenate([first, rest[_at_random(len(rest), most - len(first))]])


class OfEstimates(Findings):
    source: Estimates

    def __init__(self, estimates: Estimates) -> None:
        super().__init__(estimates)
        plan = estimates._plan
        self.named = list(plan.asked)
        self.means = {name: estimates.means[name] for name in [*self.named, *estimates.means]}
        self.goals = dict(plan.goals)
        self.baseline = plan.baseline
        self.alpha = self.difference_alpha = estimates.alpha
        self.is_long_run = any(plan.long_runs)

    def _unknown(self, name: str) -> Exception:
        return unknown_metric(name, list(self.means))

    def observations(self, i: int, metric: str) -> Floats:
        own: Mapping[str, Any] = self.source.observations[self.source.names[i]]
        return _finite(own.get(metric, np.empty(0)))

    def intervals(self, metric: str, systems: Sequence[int]) -> Floats:
        return self.source.intervals[metric][list(systems)]

    def intervals_hold(self, metric: str) -> bool:
        return metric not in self.source.withdrawn

    def differences(self, metric: str) -> Floats:
        return self.source.differences[metric]

    def differences_hold(self, metric: str) -> bool:
        return self.intervals_hold(metric)

    def rows(self, metric: str, most: int) -> list[int]:
        """All in their own order, or some at even steps from the lowest mean to the highest."""
        if self.k <= most:
            return list(range(self.k))
        ranked: Ints = np.argsort(self.means[metric], kind="stable")
        return [int(i) for i in ranked[drawing.evenly(self.k, most)]]

    def points(self, most: int) -> Ints:
        return _at_random(self.k, most)


def _directions(limits: Sequence[Limit], objective: str) -> dict[str, str]:
    """Lower is better under an upper limit. A metric that is held to a range has no direction."""
    return {
        limit.name: "min" if limit.sign > 0 else "max"
        for limit in limits
        if limit.name != objective
        and all(other.sign == limit.sign for other in limits if other.name == limit.name)
    }


def _at_random(count: int, most: int) -> Ints:
    """The same places each time. Even steps could fall in line with a grid of parameters."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
