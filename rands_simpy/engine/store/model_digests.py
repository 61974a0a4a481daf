"""Digests of a model's code and of the values that it reads, to tell when it may have changed.

A change proves nothing: it may be a new log message, or the time at which the program began. It
only makes the store check many more of its rows. What the model itself changes, such as a counter,
is left out.
"""

from __future__ import annotations

import functools
import hashlib
import operator
from collections.abc import Iterable, Mapping
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple, TypeAlias

from rands_simpy.systems.code_names import class_members, globals_of, held_by, is_users
from rands_simpy.systems.content import TooLarge, attributes, digest

Digests: TypeAlias = dict[str, str | None]  # by name; None for what the model changes as it runs
_MOST_OBJECTS = 20_000  # in one value. A larger one would take long, and is left out
_MOST_REMEMBERED = 10_000  # values


class ModelDigests:
    """Today's, taken before any run. A series refers to a stored set of them by its ``id``."""

    def __init__(self, stored: dict[str, Digests]) -> None:
        self.stored = stored
        self.is_saved = True  # whether the file holds ``stored`` as it is
        self._roots: dict[str, list[Any]] = {}
        self._last: tuple[list[Any], str] = [], ""
        self._reader = _Reader()

    def add(self, roots: list[Any]) -> str:
        """The id of one system's model, given with the functions and classes in its parameters."""
        before, number = self._last
        if len(roots) != len(before) or not all(map(operator.is_, roots, before)):
            found = self._reader.digests(roots)
            text = ascii(sorted(found.items())).encode()
            number = hashlib.blake2b(text, digest_size=8).hexdigest()
            self._roots[number], self._last = roots, (roots, number)
            self.is_saved &= self.stored.setdefault(number, found) is not found
        return number

    def changed(self, stored_id: str | None, today: str) -> list[str]:
        """The names of what has changed since a series was stored. Format 1 kept no digests."""
        if stored_id is None or stored_id == today:
            return []
        old, new = self.stored[stored_id], self.stored[today]
        compared = [name for name in old | new if old.get(name, "") is not None]
        return [name for name in compared if new.get(name, "") not in (None, old.get(name))]

    def successor(self, stored_id: str | None, today: str) -> str:
        """Today's id. What the model was once seen to change stays left out.

        It may not be seen to change again, as with a cache that is now full.
        """
        if stored_id not in (None, today):
            old = self.stored[stored_id or today]
            self.stored[today] |= {name: None for name, value in old.items() if value is None}
            self.is_saved = False
        return today

    def keep_only(self, others: Iterable[str | None]) -> None:
        """Drop all digests but today's and ``others``, which series outside the study use."""
        for number in self.stored.keys() - self._roots.keys() - set(others):
            del self.stored[number]
            self.is_saved = False

    def note_changes(self, run: Iterable[str]) -> None:
        """Leave out what the models that have ``run`` change. Other models may read it too."""
        reader = _Reader()
        if any(self._leave_out_changes(number, reader) for number in run):
            self.is_saved = False
            for number in self._roots:
                self._leave_out_changes(number, reader)

    def _leave_out_changes(self, number: str, reader: _Reader) -> bool:
        now, before = reader.digests(self._roots[number]), self.stored[number]
        changed = [name for name, d in before.items() if d is not None and now.get(name) != d]
        before.update(dict.fromkeys(changed))
        return bool(changed)


class _Reader:
    """It reads a value once, however many models share it. So no model may run meanwhile."""

    def __init__(self) -> None:
        self._known: dict[object, tuple[Any, str | None, list[Any]]] = {}  # each keeps its value

    def digests(self, roots: list[Any]) -> Digests:
        found: Digests = {}
        waiting, seen = roots[::-1], set()
        while waiting:
            if id(code := waiting.pop()) in seen:
                continue
            seen.add(id(code))
            for name, part in _named_parts(code).items():
                own, met = self._digest(part)
                found[name] = own if name not in found else digest([found[name], own])[:16]
                waiting += met
        return found

    def _digest(self, value: Any) -> tuple[str | None, list[Any]]:
        """With the further functions and classes that the value holds."""
        if type(value) in (int, float):  # quick to read, and seldom shared
            return digest(value)[:16], []
        key = (*map(id, value),) if type(value) is _Text else id(value)
        if key not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            met: list[Any] = []
            try:
                own = digest((*value,) if type(value) is _Text else value, met, _MOST_OBJECTS)[:16]
            except TooLarge:
                own = None
            self._known[key] = value, own, met
        return self._known[key][1:]


class _Text(NamedTuple):
    """What a function's source says. The closures of one function share it."""

    code: CodeType
    defaults: Any
    keyword_defaults: Any


def _named_parts(code: Any) -> Mapping[str, Any]:
    if isinstance(code, FunctionType):
        held = held_by(code)
        if not is_users(code):
            return held
        text = _Text(code.__code__, code.__defaults__, code.__kwdefaults__)
        return {f"{code.__qualname__}()": text} | held | globals_of(code)
    if isinstance(code, type):
        members = class_members(code).items()
        return {f"{code.__name__}.{name}": member for name, member in members}
    if isinstance(code, functools.partial):
        return {**_named_parts(code.func), "its arguments": code.args, **code.keywords}
    if isinstance(code, MethodType):
        return {**_named_parts(code.__func__), **_named_parts(code.__self__)}
    if isinstance(code, Mapping):  # the files of a script
        return code
    return {**_named_parts(type(code)), **attributes(code)}
