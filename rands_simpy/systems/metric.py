"""From all that a run measured to the one number that is compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

from rands_simpy import _validate
from rands_simpy.systems.derived import (
    NUMBERS,
    Deriver,
    NotApplicable,
    NotKept,
    base_of,
    is_list,
    parsed,
)
from rands_simpy.systems.parameters import callable_name
from rands_simpy.systems.source import Fault, Measure, Metric, MetricFault, Source

Derive: TypeAlias = Callable[[str], float | None]  # as Deriver.derive
_T = TypeVar("_T")
RETURNED = "value"  # the name of a bare number or list that a model returns
NOTHING_MEASURED = (
    "If nothing was recorded after the warm-up, lengthen the run or shorten the warm-up."
)
NEVER_ADDED = (
    "If it is an amount that some runs never add to, start the model with sim.add(name, 0)."
)
_NO_PARAMS: Mapping[str, Any] = {}
_ENDINGS = "A derived metric ends in .p90 (or another percentile), .max, .min, .count or .total."


def key_as_name(metric: _T) -> _T | str:
    """An integer key, as in ``metric=3``, is named as it prints."""
    return str(metric) if isinstance(metric, Integral) and not isinstance(metric, bool) else metric


def checked_metric(metric: object) -> Metric:
    """Check a metric's type. Only a run can tell if a name like "line.p200" is the model's own."""
    if metric is None or isinstance(metric, str) or callable(metric):
        return metric
    raise _no_metric(metric)


def _no_metric(given: object) -> Exception:
    fix = f'Write an integer key as text, as in "{given}".' if type(given) is int else ""
    return _validate.refuse("metric", "be a name, or a function of the dict of metrics", given, fix)


def checked_measure(metric: object, source: Source | None = None) -> Measure:
    """Check a metric other than the compared one, such as a constraint's."""
    if not isinstance(metric, str) and not callable(metric):
        raise _no_metric(metric)
    asked = parsed(metric)
    if asked and asked.out_of_range and not (source and source.may_report(asked.name)):
        raise _validate.refuse(
            "metric",
            "name a percentile from 0 to 100",
            metric,
            f"{asked.range_advice} If the model itself reports a metric with this name, use "
            f'lambda m: m["{metric}"].',
        )
    return metric


def metric_name(metric: Metric) -> str | None:
    return callable_name(metric) if callable(metric) else metric


def is_number(value: object) -> bool:
    return isinstance(value, NUMBERS)


def returned_metrics(returned: Any) -> dict[str, float]:
    """The numbers in what a model's process returned."""
    if returned is None:
        return {}
    if type(returned) is dict or isinstance(returned, Mapping):
        numbers = {}
        for name, value in returned.items():
            if type(value) is float or isinstance(value, NUMBERS):
                numbers[str(name)] = float(value)
        return numbers
    return {RETURNED: float(returned)} if is_number(returned) else {}


def returned_lists(returned: Any) -> dict[str, Any]:
    """The lists and arrays in what a model's process returned."""
    if type(returned) is dict or isinstance(returned, Mapping):
        return {str(name): value for name, value in returned.items() if is_list(value)}
    return {RETURNED: returned} if is_list(returned) else {}


class UnknownMetric(MetricFault):
    name: object


def unknown_metric(name: object, known: Iterable[str], hint: str = NEVER_ADDED) -> MetricFault:
    known = list(known)
    if not parsed(name) and str(name).rpartition(".")[0] in known:
        hint = _ENDINGS
    fault = UnknownMetric(f'gave no metric "{name}". {suggestion(name, known)} {hint}'.rstrip())
    fault.name = name
    return fault


def suggestion(name: object, known: list[str]) -> str:
    """The nearest known name and the choices. A derived name keeps its ending."""
    import difflib

    if asked := parsed(name):
        folded = {str(each).casefold(): each for each in known}
        near = difflib.get_close_matches(asked.base.casefold(), folded, n=1)
        meant = [f"{folded[each]}.{asked.ending}" for each in near]
        known = [each for each in meant if each != name and each not in known] + known
    return _validate.suggest(name, known)


def unnamed_metric(known: Iterable[str]) -> MetricFault:
    listed = ", ".join(f'"{name}"' for name in known)
    if not listed:
        return MetricFault(
            "gave no value. A model calls sim.record, sim.level or sim.add, or returns a number "
            "before the run ends."
        )
    return MetricFault(f"gave several metrics ({listed}). Say which to compare with metric=.")


def pick(
    metric: Metric,
    metrics: dict[str, Any],
    deriver: Deriver,
    hint: str = NEVER_ADDED,
    params: Mapping[str, Any] = _NO_PARAMS,
) -> float:
    """Work out the value of ``metric``, which may be NaN. A named one is removed from ``metrics``.

    A function can also index the ``params``, so that a fixed price needs no reporting.
    """
    value: object
    if callable(metric):
        given = Metrics(metrics)
        given.derive, given.params = deriver.derive, params
        try:
            value = metric(given)
        except KeyError as error:
            if isinstance(error.__cause__, NotApplicable):
                raise error.__cause__ from None
            if error.args and error.args[0] not in metrics:
                raise unknown_metric(error.args[0], metrics, hint) from error
            raise
        finally:
            if deriver.not_kept is not None:
                raise NotKept(deriver.not_kept)
    elif metric is None:
        if len(metrics) != 1:
            raise unnamed_metric(metrics)
        value = metrics.popitem()[1]
    elif metric in metrics:
        value = metrics.pop(metric)
    elif (value := deriver.derive(metric)) is None:
        if metric in params:
            hint = f'To use the parameter of that name, give lambda m: m["{metric}"].'
        raise unknown_metric(metric, metrics, hint)
    return as_number(value)


def as_number(value: object) -> float:
    if not isinstance(value, NUMBERS):
        raise Fault(f"gave a {type(value).__name__} as its metric, where a number is needed.")
    return float(value)


def stand_in(metrics: Mapping[str, float]) -> float:
    """The observation if no metric is compared: the one whose name sorts first, or else 0."""
    value = metrics[min(metrics)] if metrics else 0.0
    return value if math.isfinite(value) else 0.0


class Metrics(dict[str, Any]):
    """What a metric function gets. A derived metric is worked out when it is looked up.

    Indexing finds a parameter too, if no metric has its name. ``get`` and ``in`` do not, since
    they ask whether this run reported something.
    """

    __slots__ = ("derive", "params")
    derive: Derive
    params: Mapping[str, Any]

    def __missing__(self, name: Any) -> Any:
        try:
            value = self.derive(name) if isinstance(name, str) else None
        except NotApplicable as fault:
            raise KeyError(name) from fault
        return self.params[name] if value is None else value

    def get(self, name: str, default: Any = None) -> Any:
        params, self.params = self.params, _NO_PARAMS
        try:
            return self[name]
        except KeyError:
            return default
        finally:
            self.params = params

    def __contains__(self, name: Any) -> bool:
        return self.get(name, self) is not self

    def copy(self) -> Metrics:
        copied = Metrics(self)
        copied.derive, copied.params = self.derive, self.params
        return copied

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a deep copy is a plain dict, which leaves the run behind."""
        return dict, (dict(self),)


def noting_reads(metric: Measure, read: set[str]) -> Callable[[Any], float]:
    """``metric`` as a function, which adds to ``read`` the names whose values it looks at.

    For a derived metric, that is the name from which it is derived.
    """

    def noting(metrics: Metrics) -> Any:
        noted = NotingMetrics(metrics)
        noted.derive, noted.params, noted.read = metrics.derive, metrics.params, read
        return metric(noted) if callable(metric) else noted[metric]

    return noting


class NotingMetrics(Metrics):
    """Adds to ``read`` the names whose values are looked at."""

    __slots__ = ("read",)
    read: set[str]

    def __getitem__(self, name: str) -> Any:
        self.read.add(name if dict.__contains__(self, name) else base_of(name))
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:
        """With this defined, a copy of the dict reads each value through ``__getitem__``."""
        return super().__iter__()

    def copy(self) -> Metrics:
        copied = NotingMetrics(self)
        copied.derive, copied.params, copied.read = self.derive, self.params, self.read
        return copied

    def values(self) -> Any:
        self.read.update(self)
        return super().values()

    def items(self) -> Any:
        self.read.update(self)
        return super().items()


def not_finite(value: float, hint: str = "", label: str | None = None) -> Fault:
    """The fault for a NaN or infinite value. ``label`` is ``None`` for the compared metric."""
    what = "its metric" if label is None else f'"{label}"'
    if math.isnan(value):
        return Fault(f"gave no value (NaN) for {what}. {hint}".rstrip(), "no-value")
    return Fault(f"gave {value} as {what}. Only finite values can be compared.")
