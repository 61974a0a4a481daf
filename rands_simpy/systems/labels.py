"""Short labels for display, which give only what differs between the systems.

A label depends on the other systems in the list, so seeds and stores use names, never labels.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rands_simpy.systems.designs import Design, deciding_fields
from rands_simpy.systems.driver import Driver
from rands_simpy.systems.parameters import plain
from rands_simpy.systems.source import Source

_Column: TypeAlias = Mapping[int, Any]  # a value for each of some systems, by position
_LONGEST_VALUE = 32
_CONTEXT = 8  # characters that a shortened value keeps before the first one that differs
_MOST_ITEMS = 4  # differences inside a long list that are given one by one
_DEEPEST = 6
_DIGITS, _EXACT = (6, 12), 17  # significant digits: the fewest that tell the values apart are used
_SCALARS = frozenset((int, float, str, bool, type(None)))
_NUMPY = (np.generic, np.ndarray)


class _Difference(NamedTuple):
    path: str  # such as "service.mean"
    texts: dict[int, str]  # by position, for each system that has it


def labels(drivers: Sequence[Driver]) -> tuple[str, ...]:
    """A unique label for each system: the name that it was given, or else what sets it apart.

    Pass the systems' own drivers, since ``Driver.copy`` makes every name a given one. Given
    names must differ already.
    """
    given = [driver.given_name for driver in drivers]
    names = [name for name in given if name is not None]
    if len(names) == len(drivers):
        return tuple(names)
    sources = [driver.source for driver in drivers if driver.given_name is None]
    unnamed = len(sources)
    if unnamed == 1:  # then it is set against the named systems of its model
        model = sources[0].model_name
        sources += [d.source for d in drivers if d.given_name and d.source.model_name == model]
    made = iter(_numbered(_described(sources)[:unnamed], taken=names))
    return tuple(name or next(made) for name in given)


def _described(sources: Sequence[Source]) -> list[str]:
    """Each system's model, parameters, design and metric, as far as they differ."""
    models = [source.model_name for source in sources]
    params = {i: source.named_by for i, source in enumerate(sources)}
    found = list(_inside("", params, models, ()))
    if len(keys := set().union(*params.values())) == 1:  # a Scenario, say, holds everything
        found = [_Difference(path.removeprefix(f"{min(keys)}."), texts) for path, texts in found]
    settings = functools.cache(_settings)
    used = {i: settings(source.design, source.metric_name) for i, source in enumerate(sources)}
    found += _differences("", used, models, ())

    shown = _shortened(models)
    parts = [[shown[model]] if len(shown) > 1 else [] for model in models]
    for path, texts in found:
        for i, text in texts.items():
            parts[i].append(f"{path}={text}")
    return [", ".join(own) or shown[model] for own, model in zip(parts, models, strict=True)]


def _settings(design: Design | None, metric: str | None) -> dict[str, Any]:
    found = {} if design is None else {"design": type(design).__name__, **deciding_fields(design)}
    return {key: value for key, value in (found | {"metric": metric}).items() if value is not None}


def _differences(
    path: str, values: _Column, models: Sequence[str], owners: tuple[_Column, ...]
) -> list[_Difference]:
    """Where the systems' ``values`` differ. ``owners`` are the values that these lie inside."""
    if any(all(value is owner[i] for i, value in values.items()) for owner in owners):
        return []
    kinds = set(map(type, values.values()))
    if kinds <= _SCALARS or len(owners) >= _DEEPEST:
        return _whole(path, _texts(values))
    if _all_equal(list(values.values())):
        return []
    owners = (*owners, values)
    if len(kinds) == 1 or all(issubclass(kind, Mapping) for kind in kinds):
        members = {i: _members(value) for i, value in values.items()}
        if found := list(_inside(path, members, models, owners)):
            return found
    texts = _texts(values)
    whole = _whole(path, texts)
    long = max(map(len, texts.values())) > _LONGEST_VALUE
    if whole and long and _are_lists_of_one_length(values.values()):
        items = {i: dict(enumerate(value)) for i, value in values.items()}
        found = list(itertools.islice(_inside(path, items, models, owners), _MOST_ITEMS + 1))
        if 0 < len(found) <= _MOST_ITEMS:
            return found
    return whole


def _inside(
    path: str, members: _Column, models: Sequence[str], owners: tuple[_Column, ...]
) -> Iterator[_Difference]:
    """The differences in each member. Among systems of one model, lacking a member is one too."""
    columns: defaultdict[Any, dict[int, Any]] = defaultdict(dict)
    for i, own in members.items():
        for key, value in own.items():
            columns[key][i] = value
    systems_of = Counter(map(models.__getitem__, members))
    for key, values in columns.items():
        step = f".{key}" if isinstance(key, str) else f"[{_text(key, _EXACT)}]"
        inner = path + step if path else step.removeprefix(".")
        if found := _differences(inner, values, models, owners):
            yield from found
        elif len(values) < sum(map(systems_of.__getitem__, set(map(models.__getitem__, values)))):
            yield _shown(inner, _texts(values))


def _whole(path: str, texts: dict[int, str]) -> list[_Difference]:
    return [_shown(path, texts)] if len(set(texts.values())) > 1 else []


def _shown(path: str, texts: dict[int, str]) -> _Difference:
    short = _shortened(texts.values())
    return _Difference(path, {i: short[text] for i, text in texts.items()})


def _all_equal(values: list[Any]) -> bool:
    """A quick test that spares describing shared values. False may mean that it is not known."""
    try:
        return isinstance(values[0], dict | list | tuple) and values.count(values[0]) == len(values)
    except Exception:  # they hold arrays, say, whose == gives no single answer
        return False


def _are_lists_of_one_length(values: Collection[Any]) -> bool:
    lists = (isinstance(v, list | tuple | np.ndarray) and getattr(v, "ndim", 1) for v in values)
    return all(lists) and len(set(map(len, values))) == 1


def _members(value: Any) -> Mapping[Any, Any]:
    """A mapping's items, or an object's public attributes."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, type | Enum):
        return {}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    elif isinstance(value, tuple):
        names = list(getattr(value, "_fields", ()))
    else:
        names = list(getattr(value, "__dict__", ()))
    return {name: getattr(value, name, None) for name in names if not str(name).startswith("_")}


def _texts(values: _Column) -> dict[int, str]:
    """The values as text, with numbers rounded as far as leaves different values different."""
    exact = {i: _text(value, _EXACT) for i, value in values.items()}
    distinct = dict(zip(exact.values(), values.values(), strict=True)).items()
    for digits in _DIGITS:
        rounded = {text: _text(value, digits) if "." in text else text for text, value in distinct}
        if len(set(rounded.values())) == len(rounded):
            return {i: rounded[text] for i, text in exact.items()}
    return exact


def _text(value: Any, digits: int, depth: int = 0) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, _NUMPY):
        value = value.tolist()
    if isinstance(value, float):
        return _number(value, digits)
    if isinstance(value, Enum):
        return str(value.name)
    if isinstance(value, str | os.PathLike):
        return repr(str(value)) if depth else str(value)
    if depth < _DEEPEST and isinstance(value, list | tuple):
        return f"[{', '.join([_text(item, digits, depth + 1) for item in value])}]"
    if depth < _DEEPEST and (isinstance(value, Mapping) or dataclasses.is_dataclass(type(value))):
        items = [f"{key}={_text(v, digits, depth + 1)}" for key, v in _members(value).items()]
        kind = "" if isinstance(value, Mapping) else type(value).__name__
        return f"{kind}({', '.join(items)})"
    return " ".join(str(plain(value, depth)).split())


def _number(value: float, digits: int) -> str:
    """Such as "0.3" for 0.1 + 0.2, and "2" for 2.0. Digits before the point are all kept."""
    if digits < _EXACT:
        large = 10**digits <= abs(value) < 1e16
        value = round(value, 0) if large else float(f"{value:.{digits}g}")
    return repr(value).removesuffix(".0")


def _shortened(texts: Collection[str]) -> dict[str, str]:
    """A short form of each text, all different. Long ones are cut around where they part."""
    short = {text: text for text in texts if len(text) <= _LONGEST_VALUE}
    long = [text for text in dict.fromkeys(texts) if text not in short]
    shared = len(os.path.commonprefix(long)) if len(long) > 1 else 0  # noqa: RUF071 (not paths)
    start = 0
    if shared > _LONGEST_VALUE - _CONTEXT:
        start = min(shared - _CONTEXT, max(map(len, long)) - _LONGEST_VALUE)
    stop = start + _LONGEST_VALUE
    cut = [f"{'...' * (start > 0)}{text[start:stop]}{'...' * (len(text) > stop)}" for text in long]
    return short | dict(zip(long, _numbered(cut, taken=short), strict=True))


def _numbered(texts: Sequence[str], taken: Collection[str]) -> list[str]:
    """``texts``, with " #1", " #2" and so on after those that are repeated or ``taken``."""
    times = Counter(itertools.chain(texts, taken))
    numbers: defaultdict[str, Iterator[int]] = defaultdict(lambda: itertools.count(1))

    def numbered(text: str) -> str:
        return next(new for n in numbers[text] if (new := f"{text} #{n}") not in times)

    return [text if times[text] == 1 else numbered(text) for text in texts]
