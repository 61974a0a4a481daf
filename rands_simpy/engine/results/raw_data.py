"""Every observation of every metric: by system and metric, or as the columns of a long table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems.metric_columns import Column

RawData: TypeAlias = Mapping[str, Mapping[str, Floats]]
"""``data[system][metric]`` is an array, with NaN where an observation has no value."""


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
    counts = [max(map(len, metrics.values()), default=0) for metrics in data.values()]
    columns: dict[str, Any] = {
        "system": [name for name, n in zip(data, counts, strict=True) for _ in range(n)],
        "replication": np.concatenate([np.arange(1, n + 1) for n in counts]),
    }
    for metric in dict.fromkeys(metric for metrics in data.values() for metric in metrics):
        parts = zip(data.values(), counts, strict=True)
        values = [metrics.get(metric, np.full(n, np.nan)) for metrics, n in parts]
        columns[f"{metric} (metric)" if metric in columns else metric] = np.concatenate(values)
    return columns
