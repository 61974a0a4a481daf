"""Metrics that lie deeper in what a SimPy model returned than its numbers and lists of numbers.

They are worked out before the run is closed, since closing runs the ``finally`` blocks of its
processes, which may change the object.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import TYPE_CHECKING, Any, NamedTuple

from rands_simpy.systems.derived import Deriver, Detail, base_of
from rands_simpy.systems.lookup.metric_functions import call, dicts_of, uses_argument
from rands_simpy.systems.lookup.returned import Returned
from rands_simpy.systems.metric import RETURNED, UnknownMetric, is_number
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.source import Fault, Measure, Metric, Source, with_advice

if TYPE_CHECKING:
    from rands_simpy.systems.replications.replication import Replication


class Found(NamedTuple):
    """A metric that was looked for inside a model's result: its value, or the error."""

    value: float | Exception
    inside: AbstractSet[str]  # the names that were found only inside the result
    read: AbstractSet[str] = frozenset()  # all that a function looked up

    def is_settled(self, measured: AbstractSet[str]) -> bool:
        """Whether the value depends on the result, and on none of the ``measured`` metrics."""
        return bool(self.inside) and measured.isdisjoint(self.read)


def key_of(metric: Measure | None) -> object:
    return id(metric) if callable(metric) else metric


def look_up(
    metrics: Sequence[Measure],
    run: Replication,
    source: Source,
    measured: AbstractSet[str],
    *,
    draws_follow: bool,
) -> dict[object, Found]:
    """Those of ``metrics`` that can be worked out now, by ``key_of``.

    ``draws_follow`` if this run may go on, or others of its batch come before it is measured.
    """
    returned, found = Returned(run.result), {}
    for metric in metrics:
        if callable(metric):
            numbers = {**run.metrics, **run.derived}
            numbers |= {name: x for name, x in run.returned.items() if name not in run.metrics}
            each = _by_function(metric, returned, run, numbers, source, draws_follow)
        else:
            each = _by_name(metric, returned, measured, run.returned.keys() | run.lists.keys())
        if each is not None:
            found[key_of(metric)] = each
    if returned.few:
        run.few = {**run.few, **returned.few}
    return found


def never_ended(fault: Fault, metric: Metric, run: Replication, measured: set[str]) -> Fault:
    """Add advice to the fault of an endless run, if its process returned without the metric."""
    if run.result is None or not isinstance(metric, str) or {metric, base_of(metric)} & measured:
        return fault
    unknown = Returned(run.result).unknown(metric, sorted(measured))
    return with_advice(fault, f"Its own process had returned, but {unknown}")


def _by_name(
    name: str, returned: Returned, measured: AbstractSet[str], at_top: AbstractSet[str]
) -> Found | None:
    """Find a name inside the result. ``None`` if it is an ordinary metric, or is not there."""
    base = base_of(name)
    if name in measured or base in measured or name in at_top:
        return None
    try:
        if base in at_top and not is_number(returned.reached(name)):
            return None
        value = returned.number(name)
    except Exception as error:
        return Found(error, {base})
    return None if value is None else Found(value, {base})


def _by_function(
    function: Callable[[Any], float],
    returned: Returned,
    run: Deriver,
    metrics: dict[str, float],
    source: Source,
    draws_follow: bool,
) -> Found | None:
    """Call a metric function now, or return ``None`` to have it called once the run is closed.

    It is put off if it lacks a name, which the run's batch may yet supply. It is also put off if it
    has no use for the result and draws random numbers, which would change the draws that follow.
    """
    if not uses_argument(function):
        return None
    before = global_generators.get_plain_state() if draws_follow else None
    found = _called(function, returned, _Inside(returned, run, source), metrics)
    if before is None or global_generators.get_plain_state() == before:
        return found
    global_generators.set_state(before)
    return found if found is not None and found.inside else None


def _called(
    function: Callable[[Any], float], returned: Returned, inside: _Inside, metrics: dict[str, float]
) -> Found | None:
    plain = [metrics]  # in which a list stands for its mean
    whole = dicts_of(returned) if inside.is_record else []
    if len(whole) > 1:  # some keys are not text
        keys = {str(key): key for key in whole[0]}
        plain.insert(0, {keys.get(name, name): value for name, value in metrics.items()})
    dicts = plain + [each | numbers for each, numbers in zip(whole, plain, strict=False)]
    # A table of many rows is all that the run gave, so the dict would be empty.
    is_all = not metrics and returned.by_key is None and hasattr(type(returned.root), "iloc")
    try:
        value, read, form = call(function, returned, dicts, inside, inside, result_first=is_all)
    except UnknownMetric as fault:
        if not inside.found:
            return None
        return Found(returned.unknown(fault.name, metrics), inside.found)
    except Exception as error:
        is_plain = not inside.found and isinstance(returned.root, Mapping)
        return None if is_plain else Found(error, inside.found)
    if form is None:
        return Found(value, {RETURNED})
    if form >= len(plain):
        inside.found.update(str(name) for name in read if str(name) in returned.named)
    return Found(value, inside.found, read)


class _Inside(Deriver, Mapping[str, Any]):
    """The run's derived metrics, then the parameters, then what lies inside the result.

    A plain object's attributes are found as parameters are, by indexing only. ``m.get("cost", 0)``
    asks whether this run reported a cost, and must not find the price in ``self.cost``.
    """

    def __init__(self, returned: Returned, run: Deriver, source: Source) -> None:
        self._returned, self._run, self._params = returned, run, source.params
        self.is_record = returned.by_key is not None and type(returned.root) is not source.model
        self.found: set[str] = set()

    @property
    def not_kept(self) -> str | None:  # type: ignore[override]
        return self._run.not_kept

    def behind(self, name: str) -> Detail | None:
        return self._run.behind(name)

    def derive(self, name: str) -> Any:
        value = self._run.derive(name)
        if value is None and self.is_record and name not in self._params:
            return self._find(name)
        return value

    def __getitem__(self, name: str) -> Any:
        if name in self._params:
            return self._params[name]
        if not isinstance(name, str) or (value := self._find(name)) is None:
            raise KeyError(name)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._params)

    def __len__(self) -> int:
        return len(self._params)

    def _find(self, name: str) -> Any:
        if (value := self._returned.derive(name)) is not None:
            self.found.add(base_of(name))
        return value
