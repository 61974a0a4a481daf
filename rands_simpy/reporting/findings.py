"""``Findings``: one way for a plot to read either a ``Result`` or ``Estimates``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import MissingKey
from rands_simpy.engine.estimates import series
from rands_simpy.engine.estimates.estimates import Estimates, unknown_metric
from rands_simpy.engine.results.outcomes import leading
from rands_simpy.engine.results.result import Result
from rands_simpy.procedures._protocol import Limit
from rands_simpy.reporting import drawing, plot_data


class Findings(ABC):
    """Systems are given by their positions in the study's list."""

    means: dict[str, Floats]  # the metrics that the study names come first
    named: list[str]
    goals: dict[str, str]  # "min" or "max", for the metrics that have a better direction
    limits: Sequence[Limit] = ()  # each is named by its key in ``means``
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

    def __init__(self, result: Result, alpha: float = 0.05) -> None:
        super().__init__(result)
        self.objective = result.metric or "value"
        others = dict(result.other_metrics)
        # A function that is compared may have the name of a metric, and other values.
        twin = f"{self.objective} (metric)"
        renamed = {self.objective: twin} if twin in result._metrics_of(result._lead) else {}
        self._columns = {renamed.get(name, name): name for name in others}
        means = {key: others[name] for key, name in self._columns.items()}
        means[self.objective] = result.means

        self.limits = [
            limit._replace(name=renamed.get(limit.name, limit.name)) for limit in result._limits
        ]
        self.named = [*dict.fromkeys([self.objective, *(limit.name for limit in self.limits)])]
        self.means = {name: means[name] for name in [*self.named, *means]}
        self.goals = {self.objective: result.goal} | _directions(self.limits, self.objective)
        self.selected = result.best_index
        self.baseline = None if result.baseline is None else result.names.index(result.baseline)
        self.alpha, self.difference_alpha = alpha, result._baseline_alpha or alpha
        self.is_long_run = any(result.switched_by)

    def observations(self, i: int, metric: str) -> Floats:
        if metric == self.objective:
            values: Floats = self.source._observations[i]
            return values
        column = self.source._other_columns[i].get(self._columns[metric])
        return _finite(np.empty(0) if column is None else column.with_zeros())

    def intervals(self, metric: str, systems: Sequence[int]) -> Floats:
        half = [
            plot_data.half_width(
                self._terms(i, metric), self.alpha, is_long_run=bool(self.source.switched_by[i])
            )
            for i in systems
        ]
        return self.means[metric][list(systems), None] + np.outer(half, [-1, 1])

    def _terms(self, i: int, metric: str) -> Floats:
        """Values whose plain mean is the system's. A long run's observations differ in length."""
        if metric == self.objective or not self.source.switched_by[i]:
            return self.observations(i, metric)
        own = series.of_system(self.source._other_columns[i], None, is_long_run=True)
        name = self._columns[metric]
        return own[name].given if name in own else np.empty(0)

    def intervals_hold(self, metric: str) -> bool:
        return False

    def differences(self, metric: str) -> Floats:
        found = self.source.differences or {}
        key = next(iter(found)) if metric == self.objective else metric
        return found[key] if key in found else np.full((self.k, 2), np.nan)

    def differences_hold(self, metric: str) -> bool:
        return self.source._differences_hold

    def rows(self, metric: str, most: int) -> list[int]:
        return leading(self.source, most)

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
