"""How the caller describes the values in its modules. Plain data stands for itself."""

from __future__ import annotations

import datetime
import functools
import os
import sys
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rands_simpy._paths import is_library_file
from rands_simpy.systems.code_names import held_by
from rands_simpy.systems.content import attributes

MOST_ITEMS = 10_000
ABSENT: Any = object()
_SCALARS = {bool, int, float, complex, type(None), range, Decimal, Fraction}
_SCALARS |= {datetime.date, datetime.timedelta}
_DEFAULTS = "__defaults__", "__kwdefaults__"
_CELL = "<closure> "
_MOST_WRAPPERS = 10


@dataclass(frozen=True)
class Name:
    """A class, or a member of an enum. Finding it imports nothing."""

    module: str
    path: str

    @classmethod
    def of(cls, kind: type) -> Name:
        return cls(kind.__module__, kind.__qualname__)

    def find(self) -> Any:
        found = sys.modules.get(self.module, ABSENT)
        for part in self.path.split("."):
            found = getattr(found, part, ABSENT)
        return found


@dataclass(frozen=True)
class Attribute:
    """Among the members of a subclass of dict or list, the key of one that is not an item."""

    name: str


@dataclass(frozen=True)
class FilePath:
    text: str
    is_absolute: bool
    is_text: bool  # or else it was a pathlib.Path


@dataclass(eq=False)
class Kept:
    """A value that stays in the caller. A worker that needs it asks for it by this number."""

    number: int


@dataclass(eq=False)
class Holder(Kept):
    """A module, class, instance or container, with its members."""

    kind: Name
    members: dict[Any, object] = field(default_factory=dict)
    whole: bool = False  # every member can be sent, at any depth
    is_class: bool = False


@dataclass(eq=False)
class Function(Kept):
    """One of the user's, perhaps inside a decorator. Its members are its defaults and closure."""

    code: int  # a checksum
    members: dict[Any, object] = field(default_factory=dict)


@dataclass(eq=False)
class Method:
    """A bound method, which must stay bound to its owner."""

    owner: object
    name: str


@dataclass(eq=False)
class Opaque(Kept):
    """Anything else, such as a DataFrame."""

    digest: str | None  # of its pickle if it can be sent, else of its content; None to ignore it
    can_be_sent: bool


def is_plain(value: Any) -> bool:
    """Data that goes as it is."""
    kind = type(value)
    if kind is str:
        return not os.path.isabs(value)
    if kind is np.ndarray:
        return value.size <= MOST_ITEMS and value.dtype.kind in "biuf"
    if kind is set or kind is frozenset:
        return len(value) <= MOST_ITEMS and all(map(is_key, value))
    return kind in _SCALARS or issubclass(kind, np.number | np.bool_)


def is_key(key: Any) -> bool:
    return all(map(is_key, key)) if type(key) is tuple else type(key) is str or is_plain(key)


def members_of(owner: Any) -> dict[Any, Any]:
    kind = type(owner)
    if issubclass(kind, dict | list | tuple):
        items = dict(owner) if issubclass(kind, dict) else dict(enumerate(owner))
        own = {} if kind in (dict, list, tuple) else attributes(owner)
        return items | {Attribute(name): own[name] for name in own if isinstance(name, str)}
    members = dict(getattr(owner, "__dict__", {}))
    if issubclass(kind, type | ModuleType):
        return {
            name: member
            for name, member in members.items()
            if not name.startswith(("__", "_abc_")) or own_function(member)
        }
    if kind is FunctionType:
        members |= {name: getattr(owner, name) for name in _DEFAULTS}
        members |= {_CELL + name: held for name, held in held_by(owner).items()}
    return members | attributes(owner)  # which adds the slots


def set_attribute(owner: Any, name: str, value: object) -> None:
    """Even if ``owner`` is frozen."""
    if name.startswith(_CELL):
        place = owner.__code__.co_freevars.index(name.removeprefix(_CELL))
        owner.__closure__[place].cell_contents = value
        return
    kind: Any = type if isinstance(owner, type) else object
    with suppress(AttributeError):  # a property of that name
        kind.__setattr__(owner, name, value)


def own_function(value: Any) -> FunctionType | None:
    """The user's function that ``value`` is, or that it wraps as a property or a decorator does."""
    for _ in range(_MOST_WRAPPERS):
        kind = type(value)
        if kind is FunctionType and not is_library_file(value.__code__.co_filename):
            return value  # type: ignore[no-any-return]
        if kind is property or kind is functools.cached_property:
            value = value.fget if kind is property else value.func
        elif kind is staticmethod or kind is classmethod:
            value = value.__func__
        elif callable(value) and kind.__dictoffset__ and not issubclass(kind, type):
            value = object.__getattribute__(value, "__dict__").get("__wrapped__")
        else:
            break
    return None


def checksum(constant: object) -> int:
    """Of a code object. Its line numbers do not count."""
    if isinstance(constant, CodeType):
        names = constant.co_names, constant.co_freevars
        constant = constant.co_code, names, [*map(checksum, constant.co_consts)]
    elif isinstance(constant, frozenset):  # its order differs between processes
        constant = sorted(map(repr, constant))
    return zlib.crc32(ascii(constant).encode())
