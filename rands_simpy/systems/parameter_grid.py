"""``grid``: every combination of some parameter values. ``Allocations`` shares out a total."""

from __future__ import annotations

import inspect
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError

MAX_GRID_POINTS = 2_000_000
_MOST_PARTS = 100


class Allocations:
    """Every way to share out a whole number, as the values of a parameter in a grid.

    Use it with :func:`rands_simpy.grid` to divide buffer places among gaps, or staff among
    shifts. Only the allocations with the right total are listed, so it reaches problems for which
    a full grid would be too large. Iterating gives them as tuples in increasing order, and ``len``
    counts them.

    Parameters
    ----------
    total : int
        The number that the parts add up to.
    over : int or list of str
        The number of parts, up to 100, which the model then gets as one tuple. Or a list of names:
        each part is then a parameter of its own, and the keyword in ``grid`` is only a title.
    least : int or list of int, default 0
        The smallest size of a part: one number for them all, or one for each.
    most : int or list of int, optional
        The largest size of a part, in the same form. By default it is ``total``.

    Raises
    ------
    ArgumentError
        If no allocation meets the bounds, or more than 2,000,000 do.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> rs.grid(buffers=rs.Allocations(3, over=2, least=1))
    [{'buffers': (1, 2)}, {'buffers': (2, 1)}]
    >>> rs.grid(staff=rs.Allocations(5, over=["nurses", "doctors"], least=[3, 1]))
    [{'nurses': 3, 'doctors': 2}, {'nurses': 4, 'doctors': 1}]
    >>> len(rs.Allocations(12, over=3, least=1))
    55
    """

    def __init__(
        self,
        total: int,
        over: int | Sequence[str],
        *,
        least: int | Sequence[int] = 0,
        most: int | Sequence[int] | None = None,
    ) -> None:
        self._total = _validate.whole("total", total, 0, "It is the amount to share out.")
        parts, self._names = _parts(over)
        self._least = _one_each("least", least, parts)
        self._most = [self._total] * parts if most is None else _one_each("most", most, parts)
        if sum(self._least) > self._total:
            must = f"be at least {sum(self._least):,}, to give each part its least"
            raise _validate.refuse("total", must, total)
        if any(low > high for low, high in zip(self._least, self._most, strict=True)):
            raise _validate.refuse("most", f"be no smaller than least ({least})", most)
        if sum(self._most) < self._total:
            must = f"be at most {sum(self._most):,}, to give no part more than its most"
            raise _validate.refuse("total", must, total)
        self._count = self._counted()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        starts: list[tuple[int, ...]] = [()]
        for least, most, low, high in self._bounds():
            starts = [
                (*start, part)
                for start, used in zip(starts, map(sum, starts), strict=True)
                for part in range(max(least, low - used), min(most, high - used) + 1)
            ]
        return iter(starts)

    def __repr__(self) -> str:
        over = self._names or len(self._least)
        return f"Allocations({self._total}, over={over}, least={self._least}, most={self._most})"

    def _bounds(self) -> Iterator[tuple[int, int, int, int]]:
        """For each part: its least and most, and those of the sum of the parts up to it.

        Every sum between the last two occurs in some allocation, so there are no dead ends.
        """
        for end, (least, most) in enumerate(zip(self._least, self._most, strict=True), 1):
            low = max(sum(self._least[:end]), self._total - sum(self._most[end:]))
            high = min(sum(self._most[:end]), self._total - sum(self._least[end:]))
            yield least, most, low, high

    def _counted(self) -> int:
        """How many there are, without listing them."""
        # ways[i] is the number of ways in which the parts so far add up to first + i.
        ways, first = np.ones(1, dtype=np.int64), 0
        for least, most, low, high in self._bounds():
            if high - low >= MAX_GRID_POINTS:
                raise self._too_many()
            # A sum s is reached from the sums s - most to s - least, before this part.
            places, running = np.arange(high - low + 1), np.append(0, ways.cumsum())
            start = places + max(low - most - first, -len(places))
            stop = places + min(low - least - first + 1, len(ways))
            ways, first = running.take(stop, mode="clip") - running.take(start, mode="clip"), low
            if ways.sum() > MAX_GRID_POINTS:
                raise self._too_many()
        return int(ways.sum())

    def _too_many(self) -> ArgumentError:
        return ArgumentError(
            f"There are more than {MAX_GRID_POINTS:,} ways to share out {self._total:,} over "
            f"{len(self._least)} parts, which is the limit of a grid. Raise least, lower most, or "
            "count in larger units."
        )


def _parts(over: object) -> tuple[int, list[str]]:
    """The number of parts, and their names if they have any."""
    hint = 'It is the number of parts, or a list of their names, such as ["nurses", "doctors"].'
    names = list(over) if isinstance(over, list | tuple) else []
    if not all(isinstance(name, str) and name for name in names) or len(set(names)) < len(names):
        raise _validate.refuse("over", "hold names that all differ", over, hint)
    parts = len(names) or _validate.whole("over", over, 1, hint)
    if parts > _MOST_PARTS:
        raise _validate.refuse("over", f"give at most {_MOST_PARTS} parts", over)
    return parts, names


def _one_each(name: str, bound: object, parts: int) -> list[int]:
    listed = bound.tolist() if isinstance(bound, np.ndarray) else bound
    bounds = listed if isinstance(listed, list | tuple | range) else [listed] * parts
    if len(bounds) != parts:
        raise _validate.refuse(name, f"be one number, or a list of {parts}: one for each", bound)
    return [_validate.whole(name, each) for each in bounds]


def grid(*, where: Callable[..., object] | None = None, **values: object) -> list[dict[str, Any]]:
    """List every combination of some parameter values.

    Parameters
    ----------
    where : callable, optional
        Only the combinations for which it is true are kept. It takes parameters by name, as in
        ``lambda s, S: s < S``, or one dict of them all, as in ``lambda p: p["s"] < p["S"]``.
    **values
        The values of each parameter: a list, tuple, range, array or other iterable, or
        :class:`rands_simpy.Allocations`. A string, a dict or a value that is not iterable is the
        same in every combination. To pass a list, an array or a DataFrame as one value, put it in
        a list.

    Returns
    -------
    list of dict
        The ``params`` for one :class:`rands_simpy.System` each. The last name varies fastest.

    Raises
    ------
    ArgumentError
        If a parameter has no values, if ``where`` takes a name that is not in the grid, or if there
        are more than 2,000,000 combinations before ``where`` is applied.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> points = rs.grid(s=[20, 60], S=[40, 80], where=lambda s, S: s < S)
    >>> points
    [{'s': 20, 'S': 40}, {'s': 20, 'S': 80}, {'s': 60, 'S': 80}]
    >>> systems = [rs.System(rs.models.inventory, params, metric="cost") for params in points]
    >>> rs.grid(nurses=[2, 3], site="north", rates=[[5, 9]])
    [{'nurses': 2, 'site': 'north', 'rates': [5, 9]},
     {'nurses': 3, 'site': 'north', 'rates': [5, 9]}]
    """
    if not values:
        raise ArgumentError("grid needs a parameter, as in grid(servers=[1, 2, 3]).")
    names = parameter_names(values)
    axes = [_axis(name, options) for name, options in values.items()]
    points = math.prod(map(len, axes))
    if points > MAX_GRID_POINTS:
        raise ArgumentError(
            f"The grid has {points:,} points, and the limit is {MAX_GRID_POINTS:,}. "
            "Use fewer values, or build the list of configurations yourself."
        )
    # Each axis gives a tuple of values, with one for each of its parameters.
    rows = itertools.product(*(axis if _named_parts(axis) else zip(axis) for axis in axes))
    combinations = (dict(zip(names, sum(row, ()), strict=True)) for row in rows)
    return list(combinations if where is None else filter(_condition(where, names), combinations))


def parameter_names(values: Mapping[str, object]) -> list[str]:
    """The parameters of a grid of these values. Named parts stand in place of their keyword."""
    names = [name for key, options in values.items() for name in _named_parts(options) or [key]]
    for name, times in Counter(names).items():
        if times > 1:
            message = f'"{name}" is in the grid twice. A name in over takes no other values.'
            raise _validate.error_about(name, message)
    return names


def _named_parts(options: object) -> list[str]:
    return options._names if isinstance(options, Allocations) else []


def _axis(name: str, options: object) -> list[Any] | Allocations:
    if isinstance(options, Allocations):
        return options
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
