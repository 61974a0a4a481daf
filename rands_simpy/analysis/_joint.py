"""Intervals that hold all at once, by Bonferroni's inequality."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rands_simpy._display import Displayed, Table, percent
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import refuse
from rands_simpy.analysis._interval import Interval, checked_alpha, figures


class JointIntervals(Displayed, Mapping[Any, Interval]):
    """A read-only dict of intervals that all hold together with confidence 1 - ``alpha``."""

    def __init__(self, intervals: Mapping[Any, Interval]) -> None:
        self._intervals: dict[Any, Interval] = dict(intervals)

    @property
    def alpha(self) -> float:
        return sum(interval.alpha for interval in self.values())

    def __getitem__(self, name: Any) -> Interval:
        return self._intervals[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._intervals)

    def __len__(self) -> int:
        return len(self._intervals)

    def __repr__(self) -> str:
        return f"JointIntervals({self._intervals!r})"

    def _parts(self) -> list[str | Table]:
        rows = [[str(name), one.quantity, *figures(one)] for name, one in self.items()]
        methods = "; ".join(dict.fromkeys(one.method for one in self.values()))
        return [
            f"Joint {percent(self.alpha)} confidence intervals (Bonferroni). Method: {methods}.",
            Table(("name", "quantity", "estimate", "low", "high"), rows, labels=2),
            *(f"Caution, {name}: {text}" for name, one in self.items() for text in one.cautions),
        ]


def joint_intervals(
    data: Mapping[Any, Any], method: Callable[..., Interval], *, alpha: float = 0.05
) -> JointIntervals:
    """Apply ``method``, such as ``replication_interval``, to each of k series at ``alpha / k``.

    ``data`` is a dict of series, or a data frame. The series may depend on each other in any way.
    """
    named = list(data.items()) if hasattr(data, "items") else []
    if not named:
        raise refuse("data", "map names to series", data, 'For example {"wait": x, "cost": y}.')
    if not callable(method):
        raise refuse("method", "be a function such as replication_interval", method)
    each = checked_alpha(alpha) / len(named)
    intervals = {}
    for name, values in named:
        if name in intervals:
            raise ArgumentError(f"data has two series named {name!r}. Rename one.")
        try:
            intervals[name] = method(values, alpha=each)
        except ArgumentError as error:
            raise ArgumentError(f"In the series {name!r}: {error}") from error
    return JointIntervals(intervals)
