"""What the plots and the page read from a result, as plain data."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Ints
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting.short_text import short, short_names


def checked_result(result: object) -> Result:
    if not isinstance(result, Result):
        hint = "A study that has not finished has none yet."
        if isinstance(result, Estimates):
            hint = "This plot is of a selection, and estimates select nothing."
        raise _validate.refuse("result", "be the Result that rs.select returns", result, hint)
    return result


def short_labels(found: Result | Estimates, systems: Sequence[int], most: int) -> list[str]:
    """Those of some systems. Any that become equal get their place in the study's list."""
    # The first and last of the study show which words are shared, even if one system is named.
    listed = [*dict.fromkeys([*systems, 0, len(found.labels) - 1])]
    names = short_names([found.labels[i] for i in listed], most, listed)
    return [*map(dict(zip(listed, names, strict=True)).__getitem__, systems)]


def metric_name(result: Result) -> str:
    return short(result.metric or "value", 20)


class Levels(NamedTuple):
    """The values that one parameter takes."""

    texts: list[str]  # the distinct ones, in order of size if they are numbers
    places: Ints  # of each system's among them


def varied_parameters(found: Result | Estimates, *, split: bool = False) -> dict[str, Levels]:
    """The parameters that differ between the systems.

    With ``split``, each item of a list or dict counts as a parameter, if all have the same items.
    """
    columns = _columns(found.params)
    if split:
        columns = dict(chain.from_iterable(_items(*column) for column in columns.items()))
    levels = {name: _levels(values) for name, values in columns.items()}
    return {name: each for name, each in levels.items() if len(each.texts) > 1}


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(chain.from_iterable(rows))
    return {key: [row.get(key) for row in rows] for key in keys}


def _items(name: str, values: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    """A parameter's name and values, or those of each of its items that varies."""
    kinds = set(map(type, values))
    if kinds in ({list}, {dict}) and values.count(values[0]) == len(values):
        return
    if kinds == {list} and len(set(map(len, values))) == 1:
        for place, column in enumerate(zip(*values, strict=True)):
            yield from _items(f"{name}[{place}]", list(column))
    elif kinds == {dict} and all(value.keys() == values[0].keys() for value in values):
        for key, own in _columns(values).items():
            yield from _items(f"{name}.{key}", own)
    else:
        yield name, values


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
