"""From all that a run measured to the one number that is compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from rands_simpy import _validate
from rands_simpy.systems.parameters import callable_name
from rands_simpy.systems.source import Fault, MetricFault

Metric: TypeAlias = str | Callable[[Any], float] | None
RETURNED = "value"  # the name of a bare number that a model returns
NOTHING_MEASURED = (
    "If nothing was recorded after the warm-up, lengthen the run or shorten the warm-up."
)
NEVER_ADDED = (
    "If it is an amount that some runs never add to, start the model with sim.add(name, 0)."
)
_NUMBERS = (float, int, Real, np.bool_)


def checked_metric(metric: object) -> Metric:
    if metric is None or isinstance(metric, str) or callable(metric):
        return metric
    raise _validate.refuse("metric", "be a name, or a function of the dict of metrics", metric)


def metric_name(metric: Metric) -> str | None:
    return callable_name(metric) if callable(metric) else metric


def is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS)


def returned_metrics(returned: Any) -> dict[str, float]:
    """The numbers in what a model's process returned."""
    if returned is None:
        return {}
    if type(returned) is dict or isinstance(returned, Mapping):
        return {str(name): float(value) for name, value in returned.items() if is_number(value)}
    return {RETURNED: float(returned)} if is_number(returned) else {}


class UnknownMetric(MetricFault):
    name: object


def unknown_metric(name: object, known: Iterable[str], hint: str = NEVER_ADDED) -> MetricFault:
    fault = UnknownMetric(
        f'gave no metric "{name}". {_validate.suggest(name, known)} {hint}'.rstrip()
    )
    fault.name = name
    return fault


def unnamed_metric(known: Iterable[str]) -> MetricFault:
    listed = ", ".join(f'"{name}"' for name in known)
    if not listed:
        return MetricFault(
            "gave no value. A model calls sim.record, sim.level or sim.add, or returns a number "
            "before the run ends."
        )
    return MetricFault(f"gave several metrics ({listed}). Say which to compare with metric=.")


def pick(metric: Metric, metrics: dict[str, Any], hint: str = NEVER_ADDED) -> float:
    """The value of ``metric``, which may be NaN. A metric picked by name leaves ``metrics``."""
    if callable(metric):
        try:
            value = metric(dict(metrics))
        except KeyError as error:
            if error.args and error.args[0] not in metrics:
                raise unknown_metric(error.args[0], metrics, hint) from error
            raise
    elif metric is None:
        if len(metrics) != 1:
            raise unnamed_metric(metrics)
        value = metrics.popitem()[1]
    elif metric in metrics:
        value = metrics.pop(metric)
    else:
        raise unknown_metric(metric, metrics, hint)
    if not is_number(value):
        raise Fault(f"gave a {type(value).__name__} as its metric, where a number is needed.")
    return float(value)


def noting_reads(metric: Callable[[Any], float], read: set[str]) -> Callable[[Any], float]:
    """``metric``, adding to ``read`` the names whose values it looks at."""
    return lambda metrics: metric(_Noting(metrics, read))


class _Noting(dict[str, Any]):
    def __init__(self, metrics: Mapping[str, Any], read: set[str]) -> None:
        super().__init__(metrics)
        self._read = read

    def __getitem__(self, name: str) -> Any:
        self._read.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self._read.add(name)
        return super().get(name, default)

    def __contains__(self, name: Any) -> bool:
        self._read.add(name)
        return super().__contains__(name)

    def __iter__(self) -> Iterator[str]:
        """With this defined, a copy of the dict reads each value through ``__getitem__``."""
        return super().__iter__()

    def values(self) -> Any:
        self._read.update(self)
        return super().values()

    def items(self) -> Any:
        self._read.update(self)
        return super().items()


def not_finite(value: float, hint: str = "") -> Fault:
    if math.isnan(value):
        return Fault(f"gave no value (NaN) for its metric. {hint}".rstrip(), "no-value")
    return Fault(f"gave {value} as its metric. Only finite values can be compared.")
