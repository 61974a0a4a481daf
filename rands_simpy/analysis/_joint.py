"""Intervals that hold all at once, by Bonferroni's inequality."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rands_simpy._display import Displayed, Table, percent
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import refuse
from rands_simpy.analysis._interval import Interval, checked_alpha, figures


class JointIntervals(Displayed, Mapping[Any, Interval]):
    """A read-only dict of confidence intervals that all hold at once.

    :func:`joint_intervals` returns it. It prints as a table.

    Parameters
    ----------
    intervals : mapping
        An :class:`Interval` for each name.
    """

    def __init__(self, intervals: Mapping[Any, Interval]) -> None:
        self._intervals: dict[Any, Interval] = dict(intervals)

    @property
    def alpha(self) -> float:
        """A bound on the chance that any interval misses: the sum of their own alphas."""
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
    """Give confidence intervals for several series that all hold at once.

    Among many separate 95% intervals, one is likely to miss. This makes each of k intervals at
    ``alpha / k``. By Bonferroni's inequality they then hold together, however the series depend
    on each other.

    Parameters
    ----------
    data : mapping or pandas.DataFrame
        A series for each name, such as one for each metric or for each system.
    method : callable
        The function that makes one interval, such as :func:`replication_interval` or
        :func:`mean_interval`. It is called as ``method(series, alpha=alpha / k)``.
    alpha : float, default 0.05
        The chance that any of the intervals misses. It may be at most 0.5.

    Returns
    -------
    JointIntervals
        An :class:`Interval` for each name.

    Raises
    ------
    ArgumentError
        If ``data`` is empty or repeats a name, or if ``method`` refuses one of the series.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.8.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> days = {"wait": [4, 6, 5, 7, 3], "cost": [90, 110, 100, 95, 105]}
    >>> found = rs.analysis.joint_intervals(days, rs.analysis.replication_interval)
    >>> found["wait"].estimate, found["wait"].alpha
    (5.0, 0.025)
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
