"""Checks on the ready models' parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import rands_simpy as rs


class ParameterError(rs.ArgumentError):
    """A ready model cannot run with this parameter."""


def require(holds: object, name: str, must: str, value: object) -> None:
    if not holds:
        raise ParameterError(f"{name} must {must}, got {value!r:.80}.")


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    kind = type(value)
    real = kind is int or kind is float or (issubclass(kind, Real) and not isinstance(value, bool))
    if real and least <= (as_float := float(value)) <= most and math.isfinite(as_float):
        return as_float
    bounds = f" of at least {least:g}" if least > -math.inf else ""
    if most < math.inf:
        bounds = f" from {least:g} to {most:g}"
    raise ParameterError(f"{name} must be a number{bounds}, got {value!r:.80}.")


def positive(name: str, value: Any) -> float:
    require(number(name, value) > 0, name, "be positive", value)
    return float(value)


def count(name: str, value: Any, least: int = 0) -> int:
    if type(value) is not int or value < least:
        whole = number(name, value).is_integer() and value >= least
        require(whole, name, f"be a whole number of at least {least}", value)
    return int(value)


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def listed(name: str, value: Any) -> list[Any]:
    """The stations' times, of which there may be just one."""
    values = list(value) if is_list(value) else [value]
    require(values, name, "have a time for each station", value)
    return values


def one_each(name: str, value: Any, n: int, owner: str) -> list[Any]:
    """``value`` for each of ``n`` owners: a list of that length, or one value for them all."""
    values = list(value) if is_list(value) else [value] * n
    require(len(values) == n, name, f"be one value, or a list of {n}: one for each {owner}", value)
    return values


def require_an_end(sim: rs.Sim) -> None:
    if sim.until is None:
        raise ParameterError(
            "This model never ends by itself. Give it the design Replications(until=...) or "
            "SteadyState(...)."
        )
