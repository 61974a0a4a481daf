"""Derived metrics, such as "wait.p90": their names, and how they follow from what a run kept.

A percentile of values is ``numpy.percentile``'s, which interpolates between the two nearest. A
percentile of a level is the lowest level that is not exceeded for that share of the time.
"""

from __future__ import annotations

import functools
import math
import re
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rands_simpy.systems.source import MetricFault

LISTS = (list, tuple, deque)
NUMBERS = (float, int, Real, np.bool_)
_NAME = re.compile(r"(.+?)\.(p-?\d+(?:\.\d+)?|max|min|count|total)")
_ROUNDING = 1e-9


class Derived(NamedTuple):
    """The parts of a name such as "wait.p90"."""

    base: str
    ending: str
    percent: float | None  # 0 for min and 100 for max; None for count and total

    @property
    def name(self) -> str:
        return f"{self.base}.{self.ending}"

    @property
    def out_of_range(self) -> bool:
        return self.percent is not None and not 0 <= self.percent <= 100

    @property
    def range_advice(self) -> str:
        return f'The 90th percentile is "{self.base}.p90", and the 99.5th "{self.base}.p99.5".'

    @property
    def fewest_values(self) -> int:
        """How many values it takes for one of them to lie beyond this percentile."""
        tail = min(self.percent, 100 - self.percent) if self.percent else 0
        return math.ceil(100 / tail - _ROUNDING) if tail else 0


def parsed(name: object) -> Derived | None:
    return _parsed(name) if isinstance(name, str) else None


@functools.lru_cache(maxsize=1024)
def _parsed(name: str) -> Derived | None:
    if not (match := _NAME.fullmatch(name)):
        return None
    base, ending = match.groups()
    percent = float(ending[1:]) if ending[0] == "p" else {"min": 0.0, "max": 100.0}.get(ending)
    return Derived(base, ending, percent)


def base_of(name: str) -> str:
    return asked.base if (asked := parsed(name)) else name


def bases(metrics: Iterable[object]) -> frozenset[str]:
    """The metrics from which any of these would be derived."""
    return shared_names(frozenset(asked.base for asked in map(parsed, metrics) if asked))


@functools.lru_cache(maxsize=256)
def shared_names(names: frozenset[str]) -> frozenset[str]:
    """An equal set that many systems can share, since even an empty one takes 200 bytes."""
    return names


class NotKept(BaseException):
    """A derived metric needs the single values of ``name``, which this run did not keep.

    The cursor then makes the run again and keeps them, so a run that is never asked keeps nothing.
    It is not an ``Exception``, so that the user's metric function does not catch it.
    """

    def __init__(self, name: str) -> None:
        self.name = name


class NotApplicable(MetricFault):
    """There is no such derived metric of this kind of metric."""

    def __init__(self, asked: Derived, kind: str, fix: str) -> None:
        super().__init__(f'has no "{asked.name}", because "{asked.base}" is {kind}. {fix}')


class Detail:
    """The data from which a metric's percentiles and the like are derived, in one run.

    This base class is for a single number, from which nothing can be derived.
    """

    def derive(self, asked: Derived) -> float:
        raise NotApplicable(
            asked,
            "a single number in each observation",
            f'Use "{asked.base}" itself, or report each value with sim.record or in a list.',
        )


class Values(Detail):
    """Values that were recorded or returned. ``count`` differs if they include other runs'."""

    def __init__(self, values: Sequence[float], count: int | None = None) -> None:
        self.values = values
        self.count = len(values) if count is None else count

    @property
    def mean(self) -> float:
        return math.fsum(self.values) / len(self.values) if len(self.values) else math.nan

    def derive(self, asked: Derived) -> float:
        if asked.ending == "count":
            return float(self.count)
        if asked.percent is None:
            raise NotApplicable(
                asked,
                "a series of values and not an amount",
                f'Report it with sim.add, or multiply "{asked.base}" by "{asked.base}.count" in '
                "a metric function.",
            )
        return float(percentile(self.values, asked.percent)) if len(self.values) else math.nan


class Durations(Detail):
    """The time that a level spent at each of its values."""

    def __init__(self, times: Mapping[float, float]) -> None:
        self.times = times

    def derive(self, asked: Derived) -> float:
        if asked.percent is None:
            raise NotApplicable(
                asked,
                "a level",
                f'Use its mean "{asked.base}", a percentile or "{asked.base}.max". To count or sum '
                "events, report them with sim.add.",
            )
        if not self.times or any(map(math.isnan, self.times)):
            return math.nan
        levels = sorted(self.times)
        if asked.percent == 100:
            return levels[-1]
        elapsed = np.cumsum([self.times[level] for level in levels])
        needed = elapsed[-1] * asked.percent / 100 * (1 - _ROUNDING)
        return levels[int(elapsed.searchsorted(needed))]


class Amount(Detail):
    """The sum of what was given to ``sim.add``."""

    def __init__(self, total: float) -> None:
        self.total = total

    def derive(self, asked: Derived) -> float:
        if asked.ending != "total":
            raise NotApplicable(
                asked,
                "an amount",
                f'Use its rate "{asked.base}" or its sum "{asked.base}.total", or report each '
                "value with sim.record.",
            )
        return self.total


class Share(Detail):
    """A watched resource's utilisation."""

    def derive(self, asked: Derived) -> float:
        raise NotApplicable(
            asked,
            "one ratio, of busy time to available time",
            f'Use "{asked.base}" itself, or report the number in use with sim.level.',
        )


class Deriver:
    """Works out derived metrics. A subclass supplies each name's ``Detail``, in ``behind``."""

    few: Mapping[str, int] = {}  # the number of values, for each percentile that had too few
    not_kept: str | None = None  # set when NotKept is raised, in case a function catches that

    def behind(self, name: str) -> Detail | None:
        """This metric's detail, or ``None`` for an unknown name. It may raise ``NotKept``."""
        raise NotImplementedError

    def ask_to_keep(self, name: str) -> NoReturn:
        self.not_kept = name
        raise NotKept(name)

    def derive(self, name: str) -> float | None:
        """The value of a name that is not among the run's metrics, if it has one."""
        if isinstance(own := self.behind(name), Values):
            return own.mean
        return self.statistic(name)

    def statistic(self, name: str) -> float | None:
        """The value of a name such as "wait.p90", or ``None`` if there is no metric "wait"."""
        if (asked := parsed(name)) is None or (detail := self.behind(asked.base)) is None:
            return None
        if asked.out_of_range:
            raise MetricFault(
                f'has no "{name}", because a percentile lies from 0 to 100. {asked.range_advice}'
            )
        value = detail.derive(asked)
        if isinstance(detail, Values) and 0 < len(detail.values) < asked.fewest_values:
            self.few = {**self.few, name: len(detail.values)}
        return value


class Given(Deriver):
    """Derives metrics from a mapping of names to numbers and lists of numbers."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        self._named = named

    def behind(self, name: str) -> Detail | None:
        return detail_of(self._named.get(name))


def list_means(deriver: Deriver, names: Iterable[str]) -> dict[str, float]:
    """The mean of each of these that is a list of numbers."""
    details = {name: deriver.behind(name) for name in sorted(names)}
    return {name: each.mean for name, each in details.items() if isinstance(each, Values)}


def detail_of(value: Any) -> Detail | None:
    if isinstance(value, NUMBERS):
        return Detail()
    return Values([*map(float, value)]) if is_list_of_numbers(value) else None


def is_list(value: object) -> bool:
    return isinstance(value, LISTS) or getattr(value, "ndim", None) == 1


def is_list_of_numbers(value: Any) -> bool:
    return is_list(value) and all(isinstance(item, NUMBERS) for item in value)


def percentile(values: Any, percent: float) -> Any:
    """A percentile along the last axis. A value that is not finite may give NaN."""
    with np.errstate(invalid="ignore"):
        return np.percentile(values, percent, axis=-1)
