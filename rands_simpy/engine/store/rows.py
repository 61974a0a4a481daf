"""Working out a metric function from stored rows, so that no run is made again for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems.code_names import globals_of, held_by, is_users
from rands_simpy.systems.metric import is_number
from rands_simpy.systems.metric_columns import Column

_DEEPEST = 4
_UNCHANGING = (int, float, str, bytes, type(None), np.generic, ModuleType, BuiltinFunctionType)


class _NotStored(BaseException):
    """The rows lack a value. It is not an ``Exception``, which the function might catch."""


class _Row:
    """One observation, for a metric function. Whatever it does not know for sure, it refuses."""

    def __init__(self, columns: Mapping[str, Column], params: Mapping[str, Any]) -> None:
        self.place = 0
        self.last_used = -1  # the place at which a name was last looked up
        self.read: dict[str, list[float]] = {}
        self._columns, self._params = columns, params

    def _value(self, name: str) -> float | None:
        """It is ``None`` if the run did not report this amount or level."""
        self.last_used = self.place
        if name not in self.read:
            if name not in self._columns:
                raise _NotStored
            self.read[name] = self._columns[name].values.tolist()
        value = self.read[name][self.place]
        if math.isnan(value) and not self._columns[name].zero_if_unreported:
            raise _NotStored
        return None if math.isnan(value) else value

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns and name in self._params:
            self.last_used = self.place
            return self._params[name]
        if (value := self._value(name)) is None:
            raise _NotStored
        return value

    def get(self, name: str, default: Any = None) -> Any:
        return default if (value := self._value(name)) is None else value

    def __contains__(self, name: str) -> bool:
        return self._value(name) is not None


def worked_out(
    function: Callable[[Any], float],
    columns: Mapping[str, Column],
    params: Mapping[str, Any],
    start: int,
    end: int,
) -> tuple[Floats, list[str]]:
    """Its values from row ``start`` on, as far as the rows tell; and the metrics that it read."""
    row, values = _Row(columns, params), []
    with suppress(Exception, _NotStored):  # a run of the model raises it again, if it is a fault
        for row.place in range(start, end) if _reads_only_its_argument(function, 0) else ():
            if not is_number(value := function(row)) or not math.isfinite(value):
                break
            if row.last_used != row.place:  # it read no metric, so it expects a returned value
                break
            values.append(value)
    return np.array(values, dtype=np.float64), list(row.read)


def gets_numbers(names: list[str], metrics: Any) -> float:
    """A metric that is 1 if these names give numbers. The column of a list holds only its mean."""
    return float(all(is_number(metrics.get(name, 0)) for name in names))


def _reads_only_its_argument(value: object, depth: int) -> bool:
    """A function that names a variable of the model has another value after every run.

    So it may name only modules, functions and constants, whose names are in capitals.
    """
    inner: list[object]
    if isinstance(value, FunctionType) and is_users(value):
        named = globals_of(value).items()
        inner = [each for path, each in named if not path.rpartition(".")[2].isupper()]
        if not all(callable(each) or isinstance(each, ModuleType) for each in inner):
            return False
        inner += [*held_by(value).values(), *(value.__defaults__ or ())]
        inner += (value.__kwdefaults__ or {}).values()
    elif isinstance(value, partial):
        inner = [value.func, *value.args, *value.keywords.values()]
    elif isinstance(value, tuple):
        inner = [*value]
    else:
        return isinstance(value, (*_UNCHANGING, FunctionType, np.ufunc))
    return depth < _DEEPEST and all(_reads_only_its_argument(each, depth + 1) for each in inner)
