"""Every observation of every metric: by system and metric, or as the columns of a long table."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems.metric_columns import Column

RawData: TypeAlias = Mapping[str, Mapping[str, Floats]]
"""``data[system][metric]`` is an array, with NaN where an observation has no value."""


_MOST_AT_ONCE = 10_000  # systems whose observations are all copied into a dict


def by_name(names: Sequence[str], metrics_of: Callable[[int], dict[str, Floats]]) -> RawData:
    """A dict. With very many systems, it is a mapping that reads each when it is asked for."""
    data = _OnDemand(names, metrics_of)
    return data if len(names) > _MOST_AT_ONCE else dict(data)


class _OnDemand(Mapping[str, Mapping[str, Floats]]):
    def __init__(
        self, names: Sequence[str], metrics_of: Callable[[int], dict[str, Floats]]
    ) -> None:
        self._places = {name: i for i, name in enumerate(names)}
        self._metrics_of = metrics_of

    def __getitem__(self, name: str) -> Mapping[str, Floats]:
        return self._metrics_of(self._places[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return f"<the observations of {len(self):,} systems, by name>"


def by_metric(
    columns: Mapping[str, Column], compared: tuple[str, Floats] | None = None
) -> dict[str, Floats]:
    """One system's metrics as read-only arrays. ``compared`` is a name and values, to go first."""
    metrics = {} if compared is None else {compared[0]: compared[1].view()}
    for name, column in columns.items():
        if column.reported:
            values = column.with_zeros()
            if name not in metrics:
                metrics[name] = values
            elif not np.array_equal(values, metrics[name]):  # a function has a metric's name
                metrics[f"{name} (metric)"] = values
    for values in metrics.values():
        values.flags.writeable = False
    return metrics


def long_columns(data: RawData) -> dict[str, Sequence[Any]]:
    """A row for each observation: the system, the observation's number from 1, and each metric."""
    counts: list[int] = []
    gathered: dict[str, array[float]] = {}  # one system at a time, since there may be very many
    rows = 0
    for metrics in data.values():
        for metric, values in metrics.items():
            column = gathered.setdefault(metric, array("d"))
            column.extend([math.nan] * (rows - len(column)))
            column.frombytes(np.asarray(values, dtype=np.float64).tobytes())
        counts.append(max(map(len, metrics.values()), default=0))
        rows += counts[-1]
    firsts = np.cumsum(counts) - counts
    columns: dict[str, Any] = {
        "system": [name for name, n in zip(data, counts, strict=True) for _ in range(n)],
        "replication": np.arange(1, rows + 1) - np.repeat(firsts, counts),
    }
    for metric, column in gathered.items():
        column.extend([math.nan] * (rows - len(column)))
        columns[f"{metric} (metric)" if metric in columns else metric] = np.asarray(column)
    return columns
