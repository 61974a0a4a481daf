"""``grid``: every combination of some parameter values."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError

MAX_GRID_POINTS = 2_000_000


def grid(*, where: Callable[..., object] | None = None, **values: object) -> list[dict[str, Any]]:
    """Every combination of the values, as parameter dicts; the last name varies fastest.

    ``where`` keeps those for which it is true. It takes parameters by name
    (``lambda s, S: s < S``) or the dict (``lambda p: p["s"] < p["S"]``).
    A value that is not a list or range is the same in every combination.
    """
    if not values:
        raise ArgumentError("grid needs a parameter, as in grid(servers=[1, 2, 3]).")
    axes = [_axis(name, options) for name, options in values.items()]
    points = math.prod(map(len, axes))
    if points > MAX_GRID_POINTS:
        raise ArgumentError(
            f"The grid has {points:,} points, and the limit is {MAX_GRID_POINTS:,}. "
            "Use fewer values, or build the list of configurations yourself."
        )
    combinations = (dict(zip(values, point, strict=True)) for point in itertools.product(*axes))
    return list(combinations if where is None else filter(_condition(where, values), combinations))


def _axis(name: str, options: object) -> list[Any]:
    if isinstance(options, str | bytes | Mapping) or not isinstance(options, Iterable):
        return [options]
    if isinstance(options, set | frozenset):  # a set's order differs between processes
        options = sorted(
            options, key=lambda v: (0, v) if isinstance(v, int | float) else (1, str(v))
        )
    axis = list(itertools.islice(options, MAX_GRID_POINTS + 1))
    if not axis:
        raise _validate.refuse(name, "have at least one value", options)
    return [value.item() if isinstance(value, np.generic) else value for value in axis]


def _condition(where: Callable[..., object], names: Iterable[str]) -> Callable[[Any], object]:
    if not callable(where):
        raise _validate.refuse("where", "be a function, such as lambda s, S: s < S", where)
    arguments = inspect.signature(where).parameters.values()
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        return lambda point: where(**point)
    unknown = [a.name for a in arguments if a.name not in names and a.default is a.empty]
    taken = [a.name for a in arguments if a.name in names]
    if len(unknown) == 1 and not taken:
        return where
    if unknown:
        raise ArgumentError(
            f'where takes "{unknown[0]}", which is not in the grid. '
            + _validate.suggest(unknown[0], names)
        )
    return lambda point: where(**{name: point[name] for name in taken})
