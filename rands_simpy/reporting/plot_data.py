"""What the plots and the page read from a result, as plain data."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.analysis._batch_size import SHORTEST
from rands_simpy.analysis._independence import von_neumann
from rands_simpy.analysis._interval import t_quantile
from rands_simpy.analysis._mean import series_interval
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting.drawing import LONGEST_NAME, short, short_names


def checked_result(result: object) -> Result:
    if not isinstance(result, Result):
        hint = "A study that has not finished has none yet."
        raise _validate.refuse("result", "be the Result that rs.select returns", result, hint)
    return result


def short_labels(
    result: Result, systems: Sequence[int], most: int = LONGEST_NAME
) -> dict[int, str]:
    """Those of some systems. Any that become equal get their place in the study's list."""
    systems = [*dict.fromkeys(systems)]
    names = short_names([result.labels[i] for i in systems], most, systems)
    return dict(zip(systems, names, strict=True))


def metric_name(result: Result) -> str:
    return short(result.metric or "value", 20)


def half_widths(result: Result, systems: Sequence[int], alpha: float) -> Floats:
    """Each mean's half-width: by Student's t, or by batch means if values may be correlated."""

    def half_width(i: int) -> float:
        x = result._observations[i]
        if len(x) < 2:
            return np.nan
        if len(x) >= SHORTEST and (result.switched_by[i] or von_neumann(x).p_value < 0.001):
            return series_interval(x, None, alpha).half_width
        return t_quantile(alpha, len(x) - 1) * float((x - x[0]).std(ddof=1) / np.sqrt(len(x)))

    return np.array([half_width(i) for i in systems])


class Levels(NamedTuple):
    """The values that one parameter takes."""

    texts: list[str]  # the distinct ones, in order of size if they are numbers
    places: Ints  # of each system's among them


def varied_parameters(result: Result) -> dict[str, Levels]:
    """The parameters that differ between the systems."""
    names = dict.fromkeys(chain.from_iterable(result.params))
    found = {name: _levels([params.get(name) for params in result.params]) for name in names}
    return {name: levels for name, levels in found.items() if len(levels.texts) > 1}


def _levels(values: list[Any]) -> Levels:
    if len(kinds := set(map(type, values))) > 1 or not kinds <= {int, float, str}:
        values = [*map(_text, values)]
    text_of = {value: _text(value) for value in dict.fromkeys(values)}
    texts = [*dict.fromkeys(text_of.values())]
    with contextlib.suppress(ValueError):
        texts = sorted(texts, key=float)
    places = {text: place for place, text in enumerate(texts)}
    place_of = {value: places[text] for value, text in text_of.items()}
    return Levels(texts, np.array([*map(place_of.__getitem__, values)]))


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)
