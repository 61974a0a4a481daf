"""Calling a metric function on what a replication returned.

A function may index a dict of metrics, derived metrics and parameters, as in ``m["wait.p90"]``, or
use the result as it is, as in ``depot.fill`` or ``max(waits)``. Its signature does not say which.
So it is given one form, and then the other if that does not suit it. Each replication decides this
afresh, so no observation depends on an earlier one.
"""

from __future__ import annotations

import dis
import functools
from collections.abc import Callable, Mapping, Sequence
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from rands_simpy.systems.derived import Deriver
from rands_simpy.systems.lookup.returned import Returned
from rands_simpy.systems.metric import Metrics, NotingMetrics, UnknownMetric, as_number, pick


class Called(NamedTuple):
    value: float
    read: set[str]  # the names that the function looked up
    form: int | None  # which of the dicts it was given; None for the result itself


def call(
    function: Callable[[Any], float],
    returned: Returned,
    dicts: Sequence[dict[Any, Any]],
    deriver: Deriver,
    params: Mapping[str, Any],
    *,
    result_first: bool = False,
) -> Called:
    """Call a metric function on each of ``dicts`` in turn, or on the result, until one suits it.

    ``deriver`` and ``params`` supply the names that the dicts lack.
    """
    result = returned.root
    direct = _called_on(function, result) if result_first else None
    if isinstance(direct, Called):
        return direct
    by_name: list[Exception] = []  # the errors of calls that used the dict as one
    for form, metrics in enumerate(dicts):
        probe = _Probe(function, result)
        try:
            value = pick(probe, metrics, deriver, "", params)
        except Exception as error:
            if _has_name(probe.read) or (probe.read and isinstance(result, Mapping)):
                by_name.append(error)
            continue
        if direct is None and probe.may_want_result():
            direct = _called_on(function, result)
        if isinstance(direct, Called):
            return direct
        if probe.read or not result_first:
            return Called(value, probe.read, form)
    unknown = [error for error in by_name if isinstance(error, UnknownMetric)]
    if unknown and isinstance(result, Mapping):  # a Counter would answer for a key that it lacks
        raise unknown[0]
    if direct is None:
        direct = _called_on(function, result)
    if isinstance(direct, Called):
        return direct
    raise by_name[0] if by_name else direct


def _called_on(function: Callable[[Any], float], result: object) -> Called | Exception:
    try:
        return Called(as_number(function(result)), set(), None)
    except Exception as error:
        return error


def _has_name(read: set[Any]) -> bool:
    return any(isinstance(name, str) for name in read)


class _Probe:
    """A metric function, and how it used the dict that it was given."""

    def __init__(self, function: Callable[[Any], float], result: object) -> None:
        self._function, self.result = function, result
        self.read: set[str] = set()
        self.took_length = False

    def __call__(self, metrics: Metrics) -> float:
        given = _Watched(metrics)
        given.derive, given.params, given.read = metrics.derive, metrics.params, self.read
        given._probe = self
        return self._function(given)

    def may_want_result(self) -> bool:
        """``len(x)`` and ``x == 0`` work on a dict too, but are meant for the result itself."""
        if isinstance(self.result, Mapping) and self.read:
            return False
        if self.took_length:
            return True
        return not _has_name(self.read) and uses_argument(self._function)


class _Watched(NotingMetrics):
    __slots__ = ("_probe",)
    _probe: _Probe

    def __len__(self) -> int:
        self._probe.took_length = True
        return super().__len__()

    def __contains__(self, name: Any) -> bool:
        """Only a name that is there counts as read: ``"late" in x`` may be meant for a list."""
        before = set(self.read)
        if not (found := super().__contains__(name)):
            self.read &= before
        return found

    def __getattr__(self, name: str) -> Any:
        """The methods of the dict that was returned, such as a Counter's ``total``."""
        if name.startswith("_") or not isinstance(self._probe.result, Mapping):
            raise AttributeError(f"The dict of metrics has no attribute {name!r}")
        return getattr(self._probe.result, name)


def uses_argument(function: object) -> bool:
    """Whether a function reads its argument. One that does not need not be called twice."""
    return not isinstance(function, FunctionType) or _reads_first_argument(function.__code__)


@functools.lru_cache(maxsize=256)
def _reads_first_argument(code: CodeType) -> bool:
    if not code.co_argcount:
        return True
    named = (each.argval for each in dis.get_instructions(code))
    return any(code.co_varnames[0] in (x if type(x) is tuple else (x,)) for x in named)


def dicts_of(returned: Returned) -> list[dict[Any, Any]]:
    """The result's values under its own keys; then under text, if some keys are not."""
    if returned.by_key is None or returned.by_key.keys() == returned.named.keys():
        return [returned.named]
    return [returned.by_key, returned.named]
