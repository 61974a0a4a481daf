"""Random durations, described as plain data.

Each named distribution inverts one uniform number for each duration. Configurations whose
distributions differ, even in kind, therefore stay in step under common random numbers.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np

from ._checks import ParameterError, is_list, number, positive, require

Time: TypeAlias = float | Mapping[str, Any] | Callable[[np.random.Generator], float]
_Quantile: TypeAlias = Callable[[float], float]


def durations(name: str, time: Time, rng: np.random.Generator) -> Callable[[], float]:
    """A function that gives the next duration from ``rng``.

    ``time`` is a constant, a dict such as ``{"kind": "gamma", "mean": 2, "sd": 1}``, or a
    function ``time(rng)``.
    """
    if callable(time):
        drawn = f"each value drawn for {name}"
        return lambda: number(drawn, time(rng), 0)
    if isinstance(time, Mapping):
        quantile, uniform = _quantile(name, dict(time)), rng.random
        return lambda: quantile(uniform())
    must = 'be a number, a dict such as {"kind": "exponential", "mean": 2}, or a function of rng'
    require(isinstance(time, int | float | np.number), name, must, time)
    constant = number(name, time, 0)
    return lambda: constant


def _quantile(name: str, described: dict[str, Any]) -> _Quantile:
    kind = described.pop("kind", None)
    known = isinstance(kind, str) and kind.lower() in _KINDS
    require(known, f'The "kind" of {name}', f"be one of {', '.join(_KINDS)}", kind)
    build = _KINDS[kind.lower()]
    try:
        return build(**described)
    except ParameterError as error:
        raise ParameterError(f"In {name}, {error}") from None
    except TypeError:
        takes = ", ".join(inspect.signature(build).parameters)
        given = ", ".join(map(str, described)) or "nothing"
        raise ParameterError(f"In {name}, the kind {kind} takes {takes}; got {given}.") from None


def _exponential(mean: float | None = None, rate: float | None = None) -> _Quantile:
    if (mean is None) == (rate is None):
        raise ParameterError("give either a mean or a rate.")
    scale = positive("mean", mean) if rate is None else 1 / positive("rate", rate)
    return lambda u: -scale * math.log1p(-u)


def _uniform(low: float, high: float) -> _Quantile:
    width = number("high", high, number("low", low, 0)) - low
    return lambda u: low + width * u


def _triangular(low: float, mode: float, high: float) -> _Quantile:
    width = number("high", high, number("low", low, 0)) - low
    rise = number("mode", mode, low, high) - low

    def quantile(u: float) -> float:
        if u * width < rise:
            return low + math.sqrt(u * width * rise)
        return max(low, high - math.sqrt((1 - u) * width * (width - rise)))

    return quantile


def _lognormal(mean: float, sd: float) -> _Quantile:
    variance = math.log1p((positive("sd", sd) / positive("mean", mean)) ** 2)
    normal = NormalDist(math.log(mean) - variance / 2, math.sqrt(variance))
    return lambda u: math.exp(normal.inv_cdf(u)) if u else 0.0


def _gamma(mean: float, sd: float) -> _Quantile:
    from scipy.special import gammaincinv

    shape = (positive("mean", mean) / positive("sd", sd)) ** 2
    return lambda u: float(gammaincinv(shape, u)) * mean / shape


def _weibull(shape: float, scale: float) -> _Quantile:
    power, scale = 1 / positive("shape", shape), positive("scale", scale)
    return lambda u: scale * math.pow(-math.log1p(-u), power)


def _empirical(values: Any) -> _Quantile:
    require(is_list(values) and len(values), "values", "be a list of durations", values)
    ordered = sorted(number("each value", value, 0) for value in values)
    return lambda u: ordered[int(u * len(ordered))]


_KINDS: dict[str, Callable[..., _Quantile]] = {
    "exponential": _exponential,
    "uniform": _uniform,
    "triangular": _triangular,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "weibull": _weibull,
    "empirical": _empirical,
}
