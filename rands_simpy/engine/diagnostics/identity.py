"""Whether two systems are one system listed twice."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from types import FunctionType, MethodType, ModuleType

import numpy as np

from rands_simpy.systems import Driver

_DEEPEST = 8  # anything nested further, or in a circle, counts as different


def identical(one: Driver, other: Driver) -> bool:
    """Whether they have the same code, parameters, design and data. Names prove nothing."""
    try:
        return _same(one.source, other.source, 0)
    except Exception:  # the user's objects may refuse to be compared
        return False


def _same(a: object, b: object, depth: int) -> bool:
    if a is b:
        return True
    if type(a) is not type(b) or depth > _DEEPEST or isinstance(a, type | ModuleType):
        return False
    if isinstance(a, np.ndarray):
        return np.array_equal(a, np.asarray(b))
    ours, theirs = _parts(a), _parts(b)
    if ours is None or theirs is None:
        return bool(a == b)
    return len(ours) == len(theirs) and all(
        _same(x, y, depth + 1) for x, y in zip(ours, theirs, strict=True)
    )


def _parts(value: object) -> list[object] | None:
    """What determines ``value``, or ``None`` if only ``==`` can tell."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return [*value, *value.values()]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        code = [value.__code__, id(value.__globals__)]
        return [*code, value.__defaults__, value.__kwdefaults__, *held]
    attributes = getattr(value, "__dict__", None)
    if attributes and type(value).__eq__ is object.__eq__:
        return [*attributes, *attributes.values()]
    return None
