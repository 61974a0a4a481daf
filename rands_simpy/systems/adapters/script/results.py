"""A script's metrics, read from its globals when it ends."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from rands_simpy.systems.derived import NotApplicable, base_of, is_list_of_numbers
from rands_simpy.systems.lookup.dotted_names import (
    ABSENT,
    Lookup,
    members,
    parts_to_choose,
    what_is,
    why_absent,
)
from rands_simpy.systems.metric import Metrics, is_number, suggestion
from rands_simpy.systems.source import Measure, MetricFault


class _Globals(Metrics):
    """What a metric function gets. It reads the live globals, which its calls may change."""

    live: dict[str, Any]
    lacking: object = ABSENT  # the last name that was looked up in vain

    def __getitem__(self, name: str) -> Any:
        if name in self.live:
            return self.live[name]
        self.lacking = name
        return self.__missing__(name)


class Results(Lookup):
    """Finds metrics in a script's globals. The labels of its ``metrics`` count as names too."""

    def __init__(self, found: dict[str, Any], metrics: Mapping[str, Measure]) -> None:
        super().__init__(found)
        self._found = found
        self._labelled: dict[str, Any] = {}
        for label, metric in metrics.items():
            self._labelled[label] = self._measured(metric)
        self.reported = {label: _mean(value) for label, value in self._labelled.items()}

    def value(self, metric: Measure) -> float:
        return _mean(self._measured(metric))

    def reached(self, name: str) -> Any:
        return self._labelled[name] if name in self._labelled else super().reached(name)

    def _measured(self, metric: Measure) -> Any:
        """A number or a list of them, unless the metric is at fault."""
        if not callable(metric):
            if (value := self.derive(metric)) is None and self.reached(metric) is ABSENT:
                raise self._missing(metric)
            if not is_number(value) and not is_list_of_numbers(value):
                raise _not_numbers(value, parts_to_choose(metric, value))
            return value
        given = _Globals(self._found)
        given.derive, given.live, given.params = self._for_function, self._found, {}
        try:
            return metric(given)
        except KeyError as error:
            if isinstance(error.__cause__, NotApplicable):
                raise error.__cause__ from None
            if error.args and error.args[0] is given.lacking:
                raise self._missing(given.lacking) from error
            raise

    def _for_function(self, name: str) -> Any:
        return _mean(self._labelled[name]) if name in self._labelled else self.derive(name)

    def _missing(self, name: Any) -> MetricFault:
        start, names = f'left no "{name}" when it ended.', self._found | self._labelled
        if (why := why_absent(names, name := str(name))) is not None:
            return MetricFault(f"{start} {why}")
        first = name.partition(".")[0]
        return MetricFault(
            f"{start} {suggestion(name if base_of(name) == first else first, [*members(names)])} "
            "A result that stays inside a function is out of reach: use System.from_function."
        )


def _mean(value: Any) -> float:
    if is_number(value):
        return float(value)
    if not is_list_of_numbers(value):
        raise _not_numbers(value, "Return one of those from the metric function.")
    return math.fsum(value) / len(value) if len(value) else math.nan


def _not_numbers(value: Any, fix: str) -> MetricFault:
    return MetricFault(
        f"gave {what_is(value)} as its metric, where a number or a list of numbers is needed. {fix}"
    )
