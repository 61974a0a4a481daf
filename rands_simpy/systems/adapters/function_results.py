"""From what a function returned to the metrics of one replication."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from rands_simpy.systems.derived import Deriver, is_list_of_numbers, list_means
from rands_simpy.systems.lookup.dotted_names import nested_numbers
from rands_simpy.systems.lookup.metric_functions import call, dicts_of
from rands_simpy.systems.lookup.returned import Returned
from rands_simpy.systems.metric import (
    NOTHING_MEASURED,
    UnknownMetric,
    not_finite,
    returned_metrics,
    stand_in,
    unnamed_metric,
)
from rands_simpy.systems.replications.cursor import Outcome
from rands_simpy.systems.source import Block, Fault, Measure, MetricFault, Source


def outcome(source: Source, result: Any, block: Block) -> Outcome:
    metric = source.metric
    if type(metric) is str and not source.also:  # the usual case, without the work below
        row = returned_metrics(result)
        if math.isfinite(row.get(metric, math.nan)):
            return row.pop(metric), row, (), {}
    if result is None:
        raise Fault(
            "returned nothing. A replication returns its metrics: a number, or a list, dict, "
            "DataFrame or other object that holds them. Call it from a function that does."
        )
    returned = Returned(result)
    row = returned_metrics(returned.named)
    if not source.compares:
        row |= list_means(returned, returned.named.keys() - row.keys())
        if not row and metric is None:
            row = list_means(returned, nested := nested_numbers(returned.named))
            row |= returned_metrics(nested)
    if metric is not None:
        value = _measured(metric, returned, source.params, None)
        if isinstance(metric, str):
            row.pop(metric, None)
    elif source.compares:
        _check_single(returned, row)
        block.picked, value = row.popitem()
        if not math.isfinite(value):
            raise not_finite(value, NOTHING_MEASURED)
    else:
        if not row and not source.also:
            _check_single(returned, row)
        block.picked, value = min(row, default=block.picked), stand_in(row)
    for label, each in source.also.items():
        row[label] = _measured(each, returned, source.params, label)
    return value, row, (), returned.few


def _check_single(returned: Returned, numbers: Mapping[str, float]) -> None:
    """Refuse a result with no named metric, unless it is a number or has just one under a key."""
    if returned.by_key is not None and len(numbers) == 1:
        return
    if returned.by_key is not None and numbers:
        raise unnamed_metric(numbers)
    lists = [name for name, each in returned.named.items() if is_list_of_numbers(each)]
    if returned.by_key is not None and lists:
        raise MetricFault(
            f"returned a {type(returned.named[lists[0]]).__name__} of values. Say what to compare, "
            f'such as their mean with metric="{lists[0]}", or metric="{lists[0]}.p90".'
        )
    kind, names = type(returned.root).__name__, ", ".join(f'"{n}"' for n in returned.choices())
    if names:
        raise MetricFault(f"returned a {kind}. Say which of {names} to compare, with metric=.")
    if returned.by_key is not None:
        raise Fault("returned no number among its values.")
    raise MetricFault(f"returned a {kind}. Give metric= a function that makes a number of it.")


def _measured(
    metric: Measure, returned: Returned, params: Mapping[str, Any], label: str | None
) -> float:
    """The finite value of one metric. ``label`` is ``None`` for the one that is compared."""
    value: float | None
    if callable(metric):
        dicts, deriver = dicts_of(returned), _BesideParams(returned, params)
        try:
            value = call(
                metric, returned, dicts, deriver, params, result_first=returned.by_key is None
            ).value
        except UnknownMetric as fault:
            raise returned.unknown(fault.name) from fault.__cause__
    elif (value := returned.number(metric)) is None:
        hint = f'To use the parameter of that name, give lambda m: m["{metric}"].'
        raise returned.unknown(metric, hint=hint if metric in params else "")
    if not math.isfinite(value):
        raise not_finite(value, NOTHING_MEASURED, label)
    return value


class _BesideParams(Deriver):
    """For a metric function, a parameter comes before a property of the same name."""

    def __init__(self, returned: Returned, params: Mapping[str, Any]) -> None:
        self._returned, self._params = returned, params

    def derive(self, name: str) -> Any:
        return None if name in self._params else self._returned.derive(name)
