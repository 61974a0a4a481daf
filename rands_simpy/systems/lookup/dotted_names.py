"""The one rule for what a dotted name such as "wards.3.waits" stands for.

Each part is a key if its owner has that key, or else an attribute. A key may hold dots itself, and
one that is not text is written as it prints. In a list, a whole number picks one item, and any
other name is looked up in every item. Nothing is ever made up: a ``Counter`` gives no default.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from types import ModuleType
from typing import Any

import numpy as np

from rands_simpy.systems.derived import (
    LISTS,
    Deriver,
    Detail,
    base_of,
    detail_of,
    is_list,
    is_list_of_numbers,
)
from rands_simpy.systems.metric import is_number, suggestion

ABSENT = object()
_MOST_SEARCHED = 1000  # keys that are printed in search of one such as a date or a tuple
_MOST_NAMES = 200
_DEEPEST = 4


class Lookup(Deriver):
    """The metrics inside ``root``, and those that are derived from them."""

    def __init__(self, root: object) -> None:
        self.root = root

    def reached(self, name: str) -> Any:
        return reach(self.root, name)

    def behind(self, name: str) -> Detail | None:
        return detail_of(self.reached(name))

    def derive(self, name: str) -> Any:
        """What a name stands for, or ``None``.

        The model's own name comes before a derived one only if it holds numbers. Otherwise
        "waits.max" would find an array's method, or nothing in an empty list.
        """
        own = self.reached(name)
        if is_number(own) or (is_list_of_numbers(own) and len(own)):
            return own
        derived = self.statistic(name)
        return own if derived is None and own is not ABSENT else derived


def reach(owner: Any, name: str) -> Any:
    """What ``name`` stands for inside ``owner``, or ``ABSENT``."""
    if is_number(owner) or isinstance(owner, str):
        return ABSENT
    if type(owner) in LISTS and _position(owner, name.partition(".")[0]) is None:
        return _in_each(owner, name)
    for member, rest in _first_steps(owner, name):
        if (found := member if rest is None else reach(member, rest)) is not ABSENT:
            return found
    return _in_each(owner, name) if _is_sequence(owner) else ABSENT


def _in_each(items: Any, name: str) -> Any:
    found = []
    for item in items:
        if (each := reach(item, name)) is ABSENT:
            return ABSENT
        found.append(each)
    return found


def _first_steps(owner: Any, name: str) -> Iterator[tuple[Any, str | None]]:
    """Each member with which ``name`` begins, the longest first, and the rest of the name."""
    end = len(name)
    while end > 0:
        if (member := _member(owner, name[:end])) is not ABSENT:
            yield member, name[end + 1 :] if end < len(name) else None
        end = name.rfind(".", 0, end)


def _member(owner: Any, part: str) -> Any:
    if (keys := _keys(owner)) is not None:
        if (key := _key(keys, part)) is not ABSENT:
            return owner[key]
        # "size" or "values" is a missing key, and not an attribute that every such owner has.
        own = part in getattr(owner, "__dict__", ()) or _is_property(owner, part)
        return getattr(owner, part, ABSENT) if own and not hasattr(owner, "iloc") else ABSENT
    if (position := _position(owner, part)) is not None:
        return owner[position]
    return ABSENT if type(owner) in LISTS else getattr(owner, part, ABSENT)


def _keys(owner: Any) -> Any:
    if isinstance(owner, Mapping):
        return owner
    if isinstance(owner, np.ndarray | np.void):
        return owner.dtype.names
    return owner.keys() if hasattr(type(owner), "iloc") else None


def _key(keys: Any, part: str) -> Any:
    for kind in (str, int, float):
        with suppress(ValueError):
            if (key := kind(part)) in keys:
                return key
    others = keys if len(keys) <= _MOST_SEARCHED else ()
    return next((key for key in others if not isinstance(key, str) and str(key) == part), ABSENT)


def _is_property(owner: Any, name: str) -> bool:
    member = getattr(type(owner), name, None)
    return hasattr(member, "__get__") and not callable(member)


def _is_sequence(owner: Any) -> bool:
    return isinstance(owner, LISTS) or (isinstance(owner, np.ndarray) and owner.ndim > 0)


def _position(owner: Any, part: str) -> int | None:
    """The index that ``part`` is, unless the items have it as a key."""
    if not (_is_sequence(owner) and part.removeprefix("-").isdecimal()):
        return None
    if not -len(owner) <= int(part) < len(owner):
        return None
    return None if isinstance(owner[0], Mapping) and part in owner[0] else int(part)


def members(owner: Any) -> dict[str, Any]:
    """The data that ``owner`` has by name. A property is not called, and stands as ``ABSENT``."""
    if (keys := _keys(owner)) is not None:
        found = {str(key): owner[key] for key in islice(keys, _MOST_NAMES)}
    elif is_number(owner) or type(owner) in (*LISTS, np.ndarray, str):
        return {}
    else:
        found = dict.fromkeys((name for name in dir(owner) if _is_property(owner, name)), ABSENT)
        found |= getattr(owner, "__dict__", {})
    return {
        name: value
        for name, value in found.items()
        if not (name.startswith("_") or callable(value) or isinstance(value, ModuleType))
    }


def nested_numbers(owner: Any, prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """The numbers and lists of numbers in nested dicts, by their dotted names."""
    found = {}
    for key, value in owner.items():
        if is_number(value) or is_list_of_numbers(value):
            found[f"{prefix}{key}"] = value
        elif isinstance(value, Mapping) and depth < _DEEPEST:
            found |= nested_numbers(value, f"{prefix}{key}.", depth + 1)
    return found


def why_absent(root: Any, name: str) -> str | None:
    """Sentences on the part of ``name`` that is missing. ``None`` if that is the first part."""
    owner, rest = root, name
    while True:
        if type(owner) in LISTS and owner and _position(owner, rest.partition(".")[0]) is None:
            lacking = next((item for item in owner if reach(item, rest) is ABSENT), owner[0])
            if not is_number(lacking):
                owner = lacking
                continue
        member, more = next(_first_steps(owner, rest), (None, None))
        if more is None:
            break
        owner, rest = member, more
    if owner is root:
        return None
    path = name[: -len(rest) - 1] if len(rest) < len(name) else None
    if is_list_of_numbers(owner) and not members(owner):
        return (
            "A list of numbers has .p90 (or another percentile), .max, .min and .count, and its "
            "name alone gives its mean."
        )
    if is_number(owner):
        return f'"{path}" is a single number.'
    part = rest if base_of(rest) == rest.partition(".")[0] else rest.partition(".")[0]
    where = "An item" if path is None else f'"{path}"'
    text = f'{where} has no "{part}". {suggestion(part, [*members(owner)])}'
    if hasattr(type(owner), "__missing__"):
        text += " If some runs never count it, use .get(key, 0) in a metric function."
    return text


def what_is(value: Any) -> str:
    """Such as "a list with a str", for a value that is neither a number nor a list of them."""
    if is_list(value):
        odd = next(item for item in value if not is_number(item))
        return f"a list with a {type(odd).__name__}"
    return "a method" if callable(value) else f"a {type(value).__name__}"


def parts_to_choose(name: str, value: Any) -> str:
    """Advice for a ``name`` that stands for something other than numbers."""
    if callable(value):
        return "Call it in a metric function."
    inner = members(next(iter(value)) if is_list(value) and not members(value) else value)
    if not inner:
        return "Work out a number from it in a metric function."
    return f"Add a dot and the part that you want. {suggestion('', [f'{name}.{n}' for n in inner])}"
