"""A ``Result`` as JSON data for a store, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.ledger import Cost, TextbookCost
from rands_simpy.engine.results.json_export import json_object
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.results.used_observations import BySystem
from rands_simpy.procedures._protocol import Limit
from rands_simpy.systems.definitions import is_small_data, summary
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.source import Block

_PRIVATE = (
    "_timeline",
    "_triangles",
    "_delta",
    "_promise",
    "_alpha",
    "_compared",
    "_limits",
    "_baseline_alpha",
    "_differences_hold",
)


def result_json(result: Result) -> str:
    """Without the observations, which the series hold. A long parameter is only summarised."""
    data = result._public_fields() | {name: getattr(result, name) for name in _PRIVATE}
    data["params"] = [*map(_brief, result.params)]
    if result.best_index is not None:
        data["best_params"] = data["params"][result.best_index]
    exact = {}
    if result.differences is not None:  # unlike JSON, this keeps NaN apart from infinity
        exact["_differences"] = {name: b.tolist() for name, b in result.differences.items()}
    return json_object(data, exact)


def _brief(params: Mapping[str, Any]) -> Mapping[str, Any]:
    if all(type(value) in (int, float) for value in params.values()):
        return params
    return {name: v if is_small_data(v) else summary(v) for name, v in params.items()}


def rebuilt(saved: dict[str, Any], blocks: Sequence[Block], max_samples: int | None) -> Result:
    fields: dict[str, Any] = {
        name: tuple(v) if isinstance(v, list) else v for name, v in saved.items()
    }
    for name in ("means", "_triangles"):
        fields[name] = None if saved[name] is None else np.array(saved[name], dtype=np.float64)
    fields["counts"] = np.array(saved["counts"], dtype=np.int64)
    fields["_timeline"] = np.array(saved["_timeline"], dtype=np.int64).reshape(-1, 3)
    fields["other_metrics"] = {
        name: np.array(means, dtype=np.float64) for name, means in saved["other_metrics"].items()
    }
    fields["cost"] = Cost(**saved["cost"])
    fields["textbook_cost"] = TextbookCost(**saved["textbook_cost"])
    used = _Used(blocks, fields["counts"], {*saved["other_metrics"]})
    fields["_observations"] = BySystem(len(blocks), used.compared)
    fields["_other_columns"] = BySystem(len(blocks), used.other_columns)
    if saved.get("_alpha") is not None and saved["within"] is None:  # JSON has no infinity
        fields["within"] = math.inf
    if saved["intervals"] is not None:
        fields["intervals"] = _bounds(saved["intervals"])
    if (differences := fields.pop("_differences", None)) is not None:
        fields["differences"] = {name: np.array(bounds) for name, bounds in differences.items()}
    fields["_limits"] = tuple(Limit(*limit) for limit in saved.get("_limits", ()))
    fields.setdefault("max_samples", max_samples)
    return Result(**fields)


@dataclass(frozen=True)
class _Used:
    """The part of the stored observations that the study used."""

    blocks: Sequence[Block]
    counts: Ints
    metrics: set[str]

    def compared(self, i: int) -> Floats:
        return self.blocks[i].values[: self.counts[i]]

    def other_columns(self, i: int) -> dict[str, Column]:
        columns, n = self.blocks[i].metrics if self.metrics else {}, int(self.counts[i])
        return {name: column.part(0, n) for name, column in columns.items() if name in self.metrics}


def _bounds(saved: list[list[float | None]]) -> Floats:
    """JSON has null for an end that is not finite. No bound is then known on that side."""
    bounds = np.array(saved, dtype=np.float64)
    return np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
