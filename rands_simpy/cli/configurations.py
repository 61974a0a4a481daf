"""A study file's list or grid of configurations, each with its name and parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.cli.grid_filter import condition
from rands_simpy.cli.toml_tables import as_table, match, settings, split_off, within
from rands_simpy.systems.parameter_grid import MAX_GRID_POINTS, Allocations, grid, parameter_names
from rands_simpy.systems.parameters import default_name

_RANGE = ("from", "to", "step")
_ALLOCATION = ("total", "over", "least", "most")
_FIXED = "A fixed value belongs under [params]."


class Configuration(NamedTuple):
    name: str
    params: dict[str, Any]


def configurations(study: Mapping[str, Any], *, dotted: bool) -> list[Configuration]:
    """The study's configurations, each including the fixed ``[params]``.

    TOML reads ``g.nurses = 3`` as a table. With ``dotted``, it is one parameter, "g.nurses".
    """
    if ("configurations" in study) == ("grid" in study):
        raise _validate.error_about(
            "configurations",
            "Give the systems to compare in one way: either a list, as in configurations = "
            "[{servers = 1}, {servers = 2}], or a [grid] with lines such as servers = [1, 2].",
        )
    read = _flattened if dotted else dict
    fixed = read(as_table("params", study.get("params", {})))
    if "grid" in study:
        axes = as_table("grid", study["grid"])
        axes = _flattened(axes, _is_axis) if dotted else axes
        with within("[grid]"):
            named = [(None, point) for point in _points(axes, fixed)]
    else:
        listed = study["configurations"]
        if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
            hint = "Start each with [[configurations]], in double brackets."
            raise _validate.refuse("configurations", "be a list of tables", listed, hint)
        named = [split_off("name", read(each)) for each in listed]
    return [Configuration(_name(name, own), fixed | own) for name, own in named]


def _name(given: object, own: Mapping[str, Any]) -> str:
    return (default_name(own) or "default") if given is None else str(given).strip()


def _is_range(table: Mapping[str, Any]) -> bool:
    return match("from", table) is not None


def _is_allocation(table: Mapping[str, Any]) -> bool:
    """A script's parameter ``g.total`` is no allocation: in a grid, it has a list or a range."""
    given = (split_off(key, table)[0] for key in ("total", "over"))
    return not all(isinstance(value, list | dict | None) for value in given)


def _is_axis(table: Mapping[str, Any]) -> bool:
    return _is_range(table) or _is_allocation(table)


def _flattened(
    table: Mapping[str, Any], is_value: Callable[[Mapping[str, Any]], bool] = _is_range
) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and not is_value(value):
            flat |= {f"{key}.{inner}": item for inner, item in _flattened(value, is_value).items()}
        else:
            flat[key] = value
    return flat


def _points(table: Mapping[str, Any], fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    where, given = split_off("where", table)
    if not given:
        raise ArgumentError("It is empty. Add a line such as servers = [1, 2, 3].")
    counted = {name: _axis(name, values) for name, values in given.items()}
    axes: dict[str, Any] = {name: values for name, (_, values) in counted.items()}
    holds = None if where is None else condition(where, [*parameter_names(axes), *fixed])
    size = math.prod(count for count, _ in counted.values())
    if size > MAX_GRID_POINTS:
        raise ArgumentError(
            f"It has {Decimal(size):,.15g} points, and the limit is {MAX_GRID_POINTS:,}. "
            "Use fewer values, or larger steps."
        )
    points = grid(**axes)
    kept = points if holds is None else [point for point in points if holds({**fixed, **point})]
    if holds is not None and len(kept) < 2:
        raise ArgumentError(f"where keeps {len(kept)} of {size:,} points, and two are needed.")
    return kept


def _axis(name: str, values: object) -> tuple[int, Iterable[Any]]:
    """The number of values, and the values. They are lazy, so the size can be checked first."""
    if isinstance(values, list) and values:
        return len(values), values
    if not isinstance(values, dict) or not _is_axis(values):
        must = (
            "be a list of values, a range such as {from = 20, to = 60, step = 10}, or a total to "
            "share out such as {total = 12, over = 3}"
        )
        raise _validate.refuse(name, must, values, _FIXED)
    with within(name):
        return _range(values) if _is_range(values) else _allocations(values)


def _allocations(table: Mapping[str, Any]) -> tuple[int, Allocations]:
    if match("total", table) is None or match("over", table) is None:
        raise ArgumentError(
            "To share out a total, give both total and over, as in {total = 12, over = 3}. "
            f"It has {', '.join(table)}. {_FIXED}"
        )
    allocations = Allocations(**settings(table, _ALLOCATION))
    return len(allocations), allocations


def _range(table: Mapping[str, Any]) -> tuple[int, Iterable[Any]]:
    given = {"step": 1, "to": None} | settings(table, _RANGE)
    _validate.positive("step", given["step"])
    if _validate.number("to", given["to"]) < _validate.number("from", given["from"]):
        raise _validate.refuse("to", f"be at least from = {given['from']}", given["to"])
    # Decimal arithmetic makes steps of 0.1 give exactly 0.3, and reach the last value.
    first, last, step = (Decimal(str(given[key])) for key in _RANGE)
    kind = int if isinstance(given["from"], int) and isinstance(given["step"], int) else float
    count = int((last - first) / step) + 1
    return count, (kind(first + i * step) for i in range(count))
