"""How stores and saved states describe a system's inputs, and tell that they have changed."""

from __future__ import annotations

import functools
import inspect
import json
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from rands_simpy.systems.content import attributes, digest, is_plain_object
from rands_simpy.systems.parameters import plain, short

Describe: TypeAlias = Callable[[Any], Any]  # from an input to JSON data
_MOST_ITEMS = 256
_LONGEST_TEXT = 1000
_DEEPEST = 5
_MOST_ATTRIBUTES = 32  # of an object, for each of which a digest is kept
_DIGEST, _SHOWN, _PARTS = "#digest", "#shown", "#parts"


def described(value: Any, met: list[Any] | None = None) -> Any:
    """Describe a value as JSON: small plain data as it is, and anything else by its digest.

    A digest comes with a short text for messages. The user's functions and classes that the value
    holds are added to ``met``.
    """
    if is_small_data(value):
        return plain(value)
    met = [] if met is None else met
    if not is_plain_object(value) or len(own := attributes(value)) > _MOST_ATTRIBUTES:
        return {_DIGEST: digest(value, met), _SHOWN: summary(value)}
    parts = {str(name): digest(part, met)[:16] for name, part in own.items()}
    return {_DIGEST: digest([type(value), parts], met), _SHOWN: summary(value), _PARTS: parts}


def described_owner(function: Any, describe: Describe) -> Any:
    """Describe the object or arguments that a model's function is bound to, but not its code."""
    if inspect.isfunction(function):
        return None
    if isinstance(function, functools.partial) and describe is not described_by_repr:
        inner = described_owner(function.func, describe)
        keywords = {name: describe(value) for name, value in function.keywords.items()}
        return {"function": inner, "args": describe(function.args), "keywords": keywords}
    return describe(getattr(function, "__self__", function))


def is_small_data(value: object) -> bool:
    """Whether it is a few numbers and texts, which JSON holds exactly."""
    waiting, count = [(value, 0)], 0
    while waiting:
        item, depth = waiting.pop()
        if isinstance(item, np.ndarray | np.generic):
            if item.size > _MOST_ITEMS or item.dtype.kind not in "biufU":
                return False
            item = item.tolist()
        if type(item) is dict and all(type(key) is str for key in item):
            item = [*item.values()]
        if isinstance(item, list | tuple) and type(item) in (list, tuple):
            if (count := count + len(item)) > _MOST_ITEMS or depth == _DEEPEST:
                return False
            waiting += [(each, depth + 1) for each in item]
        elif not isinstance(item, int | float | str | None) or len(str(item)) > _LONGEST_TEXT:
            return False
    return True


def summary(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > _MOST_ITEMS:
        return f"{value.size:,} values"
    if isinstance(value, list | tuple | dict | set | frozenset) and len(value) > _MOST_ITEMS:
        return f"{len(value):,} values"
    return short(value)


def differences(saved: Any, current: Any, path: str = "") -> list[str]:
    """Each way in which two definitions differ, such as "params.s was 20 and is now 25"."""
    if _is_digest(saved) or _is_digest(current):
        if _is_digest(saved) and _is_digest(current) and saved[_DIGEST] == current[_DIGEST]:
            return []
        was, now = (v[_SHOWN] if _is_digest(v) else summary(v) for v in (saved, current))
        if was != now:
            return [f"{path} was {was} and is now {now}"]
        old, new = map(_parts_of, (saved, current))
        inner = [f"{path}.{name}" for name in old | new if old.get(name) != new.get(name)]
        return [f"{each} has other content" for each in inner or [path]]
    if isinstance(saved, Mapping) and isinstance(current, Mapping):
        found = []
        for name in {**saved, **current}:
            inside, was, now = (
                f"{path}.{name}" if path else name,
                saved.get(name),
                current.get(name),
            )
            if was is now is None and path and (name in saved) != (name in current):
                found.append(f"{inside} was {'given' if name in saved else 'not given'} before")
            found += differences(was, now, inside)
        return found
    return [] if saved == current else [f"{path} was {saved!r} and is now {current!r}"]


def _parts_of(value: Any) -> dict[str, str]:
    return dict(value.get(_PARTS, {})) if _is_digest(value) else {}


def _is_digest(value: object) -> bool:
    return isinstance(value, Mapping) and _DIGEST in value


def comparable(definition: Any) -> str:
    """Text that is equal for equal definitions, to look one up by."""
    return json.dumps(_essence(definition), sort_keys=True)


def _essence(value: Any) -> Any:
    if _is_digest(value):
        return {_DIGEST: value[_DIGEST]}
    if isinstance(value, Mapping):
        return {name: _essence(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_essence, value)]
    return int(value) if isinstance(value, bool | float) and float(value).is_integer() else value


# Release 0.1.0 described objects by their repr. Its stores and states are compared on those terms.


def described_by_repr(value: Any) -> Any:
    return plain(value, depth=1, written=repr)


def comparable_by_repr(definition: Mapping[str, Any]) -> str:
    """As ``comparable``, whatever the order of a printed set and the version of NumPy."""
    # The name of a bound model repeats what "bound_to" says, so it is not compared.
    without_model = {"model": None} if definition.get("bound_to") else {}
    text = comparable({**definition, **without_model})
    text = re.sub(r"np\.[a-z]+\d*_?\(([^()]*)\)|np\.(True|False)_", r"\1\2", text)
    return re.sub(r'(?<=\{)[^{}"]*(?=\})', lambda items: _sorted_items(items[0]), text)


def _sorted_items(text: str) -> str:
    return ", ".join(sorted(re.split(r", (?![^()]*\))", text)))
