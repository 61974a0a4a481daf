"""In a worker: making its copy of a module agree with the caller's description.

Objects are changed in place where they can be, so that whatever refers to one sees the change.
Two names for one object in the caller become two names for one object in the worker.
"""

from __future__ import annotations

import copy
import inspect
import pickle
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy.engine.workers import pickling
from rands_simpy.engine.workers.module_copying.descriptions import (
    ABSENT,
    Attribute,
    FilePath,
    Function,
    Holder,
    Kept,
    Method,
    Name,
    Opaque,
    checksum,
    is_plain,
    members_of,
    own_function,
    set_attribute,
)
from rands_simpy.engine.workers.module_copying.paths import Origin, path_to_use
from rands_simpy.systems.content import digest

_replaced: deque[object] = deque(maxlen=1000)  # functions that a later study may want back


class Writer:
    def __init__(self, supplied: Mapping[int, bytes | None] | None) -> None:
        """``supplied`` has the pickles of kept values. It is ``None`` if none can be asked for."""
        self.lacking: set[int] = set()  # the numbers of the values to ask for
        self.differences: list[str] = []  # the names of what could not be made to agree
        self.replaced_code = False
        self._supplied = supplied
        self._made: dict[Kept, object] = {}
        self._taken: dict[int, object] = {}  # the objects here that already stand for one there

    def module(self, module: ModuleType, wanted: Holder, origin: Origin) -> None:
        self._origin, name = origin, module.__name__
        for key, member in members_of(module).items():
            if key not in wanted.members and not isinstance(member, ModuleType):
                self.differences.append(f"{name}.{key}")
        self._fill(module, wanted, name, exact=False)

    def _write(self, old: Any, wanted: object, where: str) -> Any:
        """The value to put in place of ``old``, or ``old`` if the caller's cannot be had."""
        if isinstance(wanted, Kept) and wanted in self._made:
            return self._made[wanted]
        if isinstance(wanted, Name):
            new = wanted.find()
        elif isinstance(wanted, FilePath):
            new = path_to_use(old, wanted, self._origin)
        elif isinstance(wanted, Method):
            owner = self._write(getattr(old, "__self__", ABSENT), wanted.owner, where)
            new = getattr(owner, wanted.name, ABSENT)
            new = old if type(new) is type(old) and new == old else new
        elif isinstance(wanted, Function):
            new = self._function(old, wanted, where)
        elif isinstance(wanted, Holder):
            new = self._holder(old, wanted, where)
        elif isinstance(wanted, Opaque):
            new = self._opaque(old, wanted)
        else:
            return old if _exact(old) == _exact(wanted) else wanted
        if new is ABSENT:
            self.differences.append(where)
        return old if new is ABSENT else new

    def _from_caller(self, wanted: Kept) -> Any:
        if self._supplied is None:
            return ABSENT
        if wanted.number not in self._supplied:
            self.lacking.add(wanted.number)
        elif (pickled := self._supplied[wanted.number]) is not None:
            with suppress(Exception):  # it may need a package that only the caller has
                self._made[wanted] = pickle.loads(pickled)
        return self._made.get(wanted, ABSENT)

    def _opaque(self, old: Any, wanted: Opaque) -> Any:
        if wanted.digest is None:
            return old
        if not wanted.can_be_sent:
            return old if _content(old) == wanted.digest else ABSENT
        if old is ABSENT or pickling.digest_of_pickle(old) != wanted.digest:
            new = self._from_caller(wanted)
            # Equal values may pickle differently. A class or module is not told by its content.
            is_alike = type(new) is type(old) and not isinstance(new, type | ModuleType)
            content = _content(old) if is_alike and new is not ABSENT else None
            if content is None or content != _content(new):
                return new
        self._made[wanted] = old
        return old

    def _function(self, old: Any, wanted: Function, where: str) -> Any:
        for here in (old, *reversed(_replaced)):
            if _code(here) == wanted.code and id(here) not in self._taken:
                self._made[wanted] = self._taken[id(here)] = here
                self._fill(own_function(here), wanted, where, exact=False)
                break
        else:
            here = self._from_caller(wanted)
            if _code(here) != wanted.code:  # it was sent by name, or not at all
                if wanted.number in self.lacking or (here is ABSENT and _code(old) is None):
                    return ABSENT
                raise ArgumentError(
                    f'A worker has other code for "{where}" than this process. Either its file was '
                    "edited after one of them imported it, or it was replaced while running. "
                    "Restart whichever is out of date: Python, or the workers."
                )
        if here is not old and _code(old) is not None:
            _replaced.append(old)
            self.replaced_code = True
        return here

    def _holder(self, old: Any, wanted: Holder, where: str) -> Any:
        target = self._target(old, wanted)
        if target is not ABSENT:
            self._made[wanted] = self._taken[id(target)] = target
            exact = not wanted.is_class and (wanted.whole or isinstance(target, dict))
            must_be_complete = isinstance(target, list | tuple) or (
                target is not old and not wanted.is_class  # half an object is worse than none
            )
            filled = self._fill(target, wanted, where, exact=exact, complete=must_be_complete)
            if filled is not ABSENT:
                self._made[wanted] = filled
                return filled
            del self._made[wanted]
        return self._from_caller(wanted)

    def _fill(
        self,
        target: Any,
        wanted: Holder | Function,
        where: str,
        *,
        exact: bool,
        complete: bool = False,
    ) -> Any:
        """``exact`` removes other members. ``complete`` gives ``ABSENT`` if any cannot be had."""
        before = members_of(target)
        after = {} if exact else dict(before)
        for key, member in wanted.members.items():
            place = where + _step(target, key)
            if (new := self._write(before.get(key, ABSENT), member, place)) is not ABSENT:
                after[key] = new
            elif complete:
                return ABSENT
        if list(after) == list(before) and all(after[key] is before[key] for key in after):
            return target
        return _filled(target, before, after)

    def _target(self, old: Any, wanted: Holder) -> Any:
        """The object that is to take the holder's members."""
        if wanted.is_class:
            same = isinstance(old, type) and Name.of(old) == wanted.kind
            return old if same else wanted.kind.find()
        with suppress(TypeError):  # a class that cannot be copied or made empty, or is not here
            if old is not ABSENT and Name.of(type(old)) == wanted.kind:
                is_sequence = isinstance(old, list | tuple)
                if is_sequence and not wanted.whole and len(members_of(old)) != len(wanted.members):
                    return ABSENT
                return copy.copy(old) if id(old) in self._taken else old
            kind = wanted.kind.find()
            if wanted.whole and not hasattr(kind, "default_factory"):
                return tuple.__new__(kind) if issubclass(kind, tuple) else kind.__new__(kind)
        return ABSENT


def _step(owner: object, key: object) -> str:
    """How the user would write this member after its owner's name."""
    if isinstance(key, Attribute):
        return f".{key.name}"
    return f"[{key!r}]" if isinstance(owner, list | tuple | dict) else f".{key}"


def _filled(target: Any, before: dict[Any, Any], after: dict[Any, Any]) -> object:
    """``target`` with the members ``after``. Only a tuple is made anew."""
    if not isinstance(target, list | tuple | dict):
        _set_attributes(target, before, after)
        return target
    items = {key: member for key, member in after.items() if not isinstance(key, Attribute)}
    if isinstance(target, tuple):
        target = tuple.__new__(type(target), items.values())
    elif isinstance(target, list):
        target[:] = items.values()
    else:
        target.clear()
        for key, member in items.items():
            target[key] = member
    _set_attributes(target, _attributes_among(members_of(target)), _attributes_among(after))
    return target


def _attributes_among(members: dict[Any, Any]) -> dict[str, Any]:
    return {key.name: member for key, member in members.items() if isinstance(key, Attribute)}


def _set_attributes(target: Any, before: dict[str, Any], after: dict[str, Any]) -> None:
    kind: Any = type if inspect.isclass(target) else object  # even if it is frozen
    for name in before.keys() - after.keys():
        kind.__delattr__(target, name)
    for name, member in after.items():
        if before.get(name, ABSENT) is not member:
            set_attribute(target, name, member)


def _code(value: object) -> int | None:
    function = own_function(value)
    return None if function is None else checksum(function.__code__)


def _content(value: object) -> str | None:
    with suppress(Exception):
        return digest(value)
    return None


def _exact(value: Any) -> object:
    """Equal only for plain data that is the same to the last bit."""
    if not is_plain(value):
        return None
    if type(value) is np.ndarray:
        return value.dtype, value.shape, value.tobytes()
    return type(value), value if type(value) in (int, set, frozenset) else repr(value)
