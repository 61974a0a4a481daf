"""The plain data in the user's own modules: read in the caller, and written into a worker's copy.

Objects are changed in place where they can be, so that whatever refers to one sees the change.
Two names for one object in the caller become two names for one object in the worker.
"""

from __future__ import annotations

import copy
import dataclasses
import datetime
import inspect
import os
import sys
from collections.abc import Container
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from types import MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_SCALARS = {bool, int, float, complex, type(None), range, Decimal, Fraction}
_SCALARS |= {datetime.date, datetime.timedelta}
_NAMESPACES = {"types.SimpleNamespace", "argparse.Namespace"}
_MOST_ITEMS = 10_000
_DEEPEST = 12
_ABSENT: Any = object()


@dataclasses.dataclass(frozen=True)
class Name:
    """A class, or a member of an enum. Finding it imports nothing."""

    module: str
    path: str

    @classmethod
    def of(cls, kind: type) -> Name:
        return cls(kind.__module__, kind.__qualname__)

    def find(self) -> Any:
        found = sys.modules.get(self.module, _ABSENT)
        for part in self.path.split("."):
            found = getattr(found, part, _ABSENT)
        return found


@dataclasses.dataclass(eq=False)
class Holder:
    """A module, class, instance or container, with those of its members that can be carried."""

    kind: Name
    members: dict[Any, object] = dataclasses.field(default_factory=dict)
    size: int = 0  # counting the members that cannot
    whole: bool = False  # nothing is left out, at any depth
    is_class: bool = False


class Reader:
    def __init__(self, own_modules: Container[str]) -> None:
        self._own = own_modules
        self._seen: dict[int, Holder] = {}

    def module(self, module: ModuleType) -> Holder:
        return self._holder(module, _DEEPEST)

    def _read(self, value: Any, depth: int) -> object:
        if _is_plain(value):
            return value
        kind = type(value)
        if issubclass(kind, Enum):
            return Name(kind.__module__, f"{kind.__qualname__}.{value.name}")
        if id(value) in self._seen:
            return self._seen[id(value)]
        return self._holder(value, depth) if depth and self._holds(value) else _ABSENT

    def _holds(self, value: Any) -> bool:
        kind = type(value)
        if issubclass(kind, type):
            return value.__module__ in self._own and not issubclass(value, Enum)
        own = kind.__module__ in self._own
        if issubclass(kind, list | tuple | dict):
            known = own or kind.__module__ in ("builtins", "collections")
            return known and len(value) <= _MOST_ITEMS
        named = f"{kind.__module__}.{kind.__qualname__}"
        return own or named in _NAMESPACES or dataclasses.is_dataclass(kind)

    def _holder(self, value: Any, depth: int) -> Holder:
        is_class, members = isinstance(value, type), _members(value)
        kind = Name.of(value if is_class else type(value))
        holder = self._seen[id(value)] = Holder(kind, size=len(members), is_class=is_class)
        for key, member in members.items():
            if _is_key(key) and (read := self._read(member, depth - 1)) is not _ABSENT:
                holder.members[key] = read
        holder.whole = is_class or (
            len(holder.members) == holder.size
            and all(m.whole for m in holder.members.values() if isinstance(m, Holder))
            and not _hides_state(value)
        )
        if not holder.whole and not isinstance(value, ModuleType | list | tuple | dict):
            # A private flag may say that something was loaded, which stays behind.
            holder.members = {k: m for k, m in holder.members.items() if not k.startswith("_")}
        return holder


class Writer:
    def __init__(self) -> None:
        self._made: dict[Holder, object] = {}
        self._taken: dict[int, object] = {}  # the objects here that already stand for a holder

    def write(self, old: Any, wanted: object) -> Any:
        """What should stand in the place of ``old``. It is ``old`` if nothing better can."""
        if isinstance(wanted, Name):
            return old if (found := wanted.find()) is _ABSENT else found
        if not isinstance(wanted, Holder):
            return old if _exact(old) == _exact(wanted) else wanted
        if wanted in self._made:
            return self._made[wanted]
        target = self._target(old, wanted)
        if target is _ABSENT:
            return old
        self._made[wanted] = target
        self._taken[id(target)] = target
        before = _members(target)
        after = {k: self.write(before.get(k, _ABSENT), m) for k, m in wanted.members.items()}
        exact = wanted.whole and not wanted.is_class
        after = after if exact else before | after
        if any(member is _ABSENT for member in after.values()):
            if target is not old and not wanted.is_class:  # half an object is worse than none
                del self._made[wanted]
                return old
            after = {key: member for key, member in after.items() if member is not _ABSENT}
        if list(after) != list(before) or any(after[key] is not before[key] for key in after):
            self._made[wanted] = _filled(target, before, after)
        return self._made[wanted]

    def _target(self, old: Any, wanted: Holder) -> Any:
        """The object that is to take the holder's members."""
        if wanted.is_class:
            same = isinstance(old, type) and Name.of(old) == wanted.kind
            return old if same else wanted.kind.find()
        with suppress(TypeError):  # a class that cannot be copied or made empty, or is not here
            if old is not _ABSENT and Name.of(type(old)) == wanted.kind:
                if isinstance(old, list | tuple) and not wanted.whole and len(old) != wanted.size:
                    return _ABSENT
                return copy.copy(old) if id(old) in self._taken else old
            kind = wanted.kind.find()
            if wanted.whole and not hasattr(kind, "default_factory"):
                return tuple.__new__(kind) if issubclass(kind, tuple) else kind.__new__(kind)
        return _ABSENT


def _members(owner: Any) -> dict[Any, Any]:
    if isinstance(owner, dict):
        return dict(owner)
    if isinstance(owner, list | tuple):
        return dict(enumerate(owner))
    members = dict(getattr(owner, "__dict__", {}))
    if isinstance(owner, type | ModuleType):
        hidden = "_" if isinstance(owner, type) else "__"
        return {name: member for name, member in members.items() if not name.startswith(hidden)}
    for kind in type(owner).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):  # it has no value yet
                    members[name] = slot.__get__(owner)
    return members


def _hides_state(value: Any) -> bool:
    """Whether it is more than its members, as with a subclass of ``random.Random``."""
    if isinstance(value, SimpleNamespace | list | tuple | dict):
        return False
    maker: object = type(value).__new__
    return maker is not object.__new__


def _filled(target: Any, before: dict[Any, Any], after: dict[Any, Any]) -> object:
    if isinstance(target, tuple):
        return tuple.__new__(type(target), after.values())
    if isinstance(target, list):
        target[:] = after.values()
    elif isinstance(target, dict):
        target.clear()
        for key, member in after.items():
            target[key] = member
    else:
        kind: Any = type if inspect.isclass(target) else object  # even if it is frozen
        for name in before.keys() - after.keys():
            kind.__delattr__(target, name)
        for name, member in after.items():
            if before.get(name, _ABSENT) is not member:
                with suppress(AttributeError):  # a property of that name
                    kind.__setattr__(target, name, member)
    return target


def _is_plain(value: Any) -> bool:
    """Data that goes as it is. Paths are left out, since another machine has its own."""
    kind = type(value)
    if kind is str:
        return not os.path.isabs(value)
    if kind is np.ndarray:
        return value.size <= _MOST_ITEMS and value.dtype.kind in "biuf"
    if kind is set or kind is frozenset:
        return len(value) <= _MOST_ITEMS and all(map(_is_key, value))
    return kind in _SCALARS or issubclass(kind, np.number | np.bool_)


def _is_key(key: Any) -> bool:
    return all(map(_is_key, key)) if type(key) is tuple else _is_plain(key)


def _exact(value: Any) -> object:
    """Equal only for plain data that is the same to the last bit."""
    if not _is_plain(value):
        return None
    if type(value) is np.ndarray:
        return value.dtype, value.shape, value.tobytes()
    return type(value), value if type(value) in (int, set, frozenset) else repr(value)
