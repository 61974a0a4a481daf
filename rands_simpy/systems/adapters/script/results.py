"""A script's metrics, read from its globals when it ends."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from typing import Any

from rands_simpy.systems.derived import (
    LISTS,
    Deriver,
    Detail,
    NotApplicable,
    base_of,
    detail_of,
    is_list,
    is_list_of_numbers,
)
from rands_simpy.systems.metric import Metrics, is_number, suggestion
from rands_simpy.systems.source import Measure, MetricFault

_ABSENT = object()


class _Globals(Metrics):
    """A metric function may call the script's functions, so it reads the live globals."""

    live: dict[str, Any]
    lacking: object = _ABSENT  # the last name that was looked up in vain

    def __getitem__(self, name: str) -> Any:
        if name in self.live:
            return self.live[name]
        self.lacking = name
        return self.__missing__(name)


class Results(Deriver):
    """``reported`` holds the script's own ``metrics``, whose labels then count as names too."""

    def __init__(self, found: dict[str, Any], metrics: Mapping[str, Measure]) -> None:
        self._found = found
        self._labelled: dict[str, Any] = {}
        for label, metric in metrics.items():
            self._labelled[label] = self._measured(metric)
        self.reported = {label: _mean(value) for label, value in self._labelled.items()}

    def value(self, metric: Measure) -> float:
        return _mean(self._measured(metric))

    def behind(self, name: str) -> Detail | None:
        return detail_of(self._reached(name))

    def derive(self, name: str) -> Any:
        """What a name stands for, or ``None``. A name of the script's own comes first.

        Only numbers do: "waits.max" also reaches an array's method, and nothing in an empty list.
        """
        own = self._reached(name)
        if is_number(own) or (is_list_of_numbers(own) and len(own)):
            return own
        derived = self.statistic(name)
        return own if derived is None and own is not _ABSENT else derived

    def _measured(self, metric: Measure) -> Any:
        """A number or a list of them, unless the metric is at fault."""
        if not callable(metric):
            if (value := self.derive(metric)) is None and self._reached(metric) is _ABSENT:
                raise self._missing(metric)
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

    def _reached(self, name: str) -> Any:
        if name in self._labelled:
            return self._labelled[name]
        value: Any = self._found
        try:
            for part in name.split("."):
                value = _member(value, part)
        except (KeyError, AttributeError):
            return _ABSENT
        return value

    def _missing(self, name: Any) -> MetricFault:
        owner: Any = {**self._found, **self._labelled}
        parts = str(name).split(".")
        while len(parts) > 1:
            try:
                owner = _member(owner, parts[0])
            except (KeyError, AttributeError):
                break
            del parts[0]
        start = f'left no "{name}" when it ended.'
        if is_list_of_numbers(owner) and not hasattr(owner, "iloc"):
            return MetricFault(
                f"{start} A list of numbers has .p90 (or another percentile), .max, .min and "
                ".count, and its name alone gives its mean."
            )
        if type(owner) in LISTS and owner:
            owner = owner[0]
        members = owner if hasattr(owner, "items") else getattr(owner, "__dict__", {})
        known = [
            name
            for name, value in members.items()
            if not (str(name).startswith("_") or callable(value) or type(value) is type(sys))
        ]
        rest = ".".join(parts)
        lacking = rest if base_of(rest) == parts[0] else parts[0]
        return MetricFault(
            f"{start} {suggestion(lacking, known)} A result that stays inside a function is out "
            "of reach: use System.from_function."
        )


def _mean(value: Any) -> float:
    if is_number(value):
        return float(value)
    if not is_list_of_numbers(value):
        listed = is_list(value)
        odd = next(item for item in value if not is_number(item)) if listed else value
        raise MetricFault(
            f"gave a {'list with a ' * listed}{type(odd).__name__} as its metric, where a number "
            "or a list of numbers is needed. Add a dot and the part that you want, or make metric "
            "a function of the dict of the script's globals."
        )
    return math.fsum(value) / len(value) if len(value) else math.nan


def _member(owner: Any, name: str) -> object:
    """A dotted name reaches into each item of a list."""
    if type(owner) in LISTS:
        return [_member(item, name) for item in owner]
    keyed = isinstance(owner, Mapping) or hasattr(owner, "iloc")
    return owner[name] if keyed else getattr(owner, name)
