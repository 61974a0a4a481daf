"""In the caller: describing the user's own modules, and giving out the values that workers lack."""

from __future__ import annotations

import dataclasses
import io
import os
import sys
from collections.abc import Container
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from rands_simpy.engine.workers import pickling
from rands_simpy.engine.workers.module_copying.descriptions import (
    MOST_ITEMS,
    FilePath,
    Function,
    Holder,
    Kept,
    Method,
    Name,
    Opaque,
    checksum,
    is_key,
    is_plain,
    members_of,
    own_function,
)
from rands_simpy.systems.code_names import names_in
from rands_simpy.systems.content import digest

_NAMESPACES = {"types.SimpleNamespace", "argparse.Namespace"}
_DEEPEST = 12


class Reader:
    def __init__(self, own_modules: Container[str], *, compares: bool = True) -> None:
        """With ``compares`` false, no digests are taken: only plain data and code count."""
        self.texts: set[str] = set()  # those in the modules' code and data
        self._own = own_modules
        self._compares = compares
        self._values: list[object] = []  # by number
        self._seen: dict[int, Kept] = {}

    def module(self, module: ModuleType) -> Holder:
        return self._holder(module, _DEEPEST)

    def pickled(self, number: int) -> bytes | None:
        """``None`` if it cannot be sent, or if it is a library's own, as ``os.environ`` is."""
        value = self._values[number]
        with suppress(Exception):
            if callable(value) or type(value) is ModuleType or not self._belongs_to_library(value):
                return pickling.dumps(value)
        return None

    def _belongs_to_library(self, value: object) -> bool:
        name = type(value).__module__
        homes = {name, name.partition(".")[0]} - {"__main__", "builtins"}
        libraries = [sys.modules[n] for n in homes if n in sys.modules and n not in self._own]
        return any(value is held for library in libraries for held in list(vars(library).values()))

    def _read(self, value: Any, depth: int) -> object:
        kind = type(value)
        if is_plain(value):
            if kind is str:
                self.texts.add(value)
            return value
        if kind is str or issubclass(kind, Path):
            return FilePath(str(value), os.path.isabs(value), isinstance(value, str))
        if issubclass(kind, Enum):
            member = Name(kind.__module__, f"{kind.__qualname__}.{value.name}")
            if member.find() is value:
                return member
        if id(value) in self._seen:
            return self._seen[id(value)]
        if depth and _is_bound(value):
            return Method(self._read(value.__self__, depth - 1), value.__name__)
        if depth and (function := own_function(value)):
            return self._function(value, function, depth)
        return self._holder(value, depth) if depth and self._holds(value) else self._opaque(value)

    def _number(self, value: object) -> int:
        self._values.append(value)
        return len(self._values) - 1

    def _opaque(self, value: object) -> Opaque:
        found, is_file = None, issubclass(type(value), io.IOBase)
        if self._compares and not is_file:
            found = pickling.digest_of_pickle(value)
        opaque = self._seen[id(value)] = Opaque(self._number(value), found, found is not None)
        # Python's own locks, threads, queues and connections belong to one process.
        is_resource = is_file or type(value).__module__.partition(".")[0] in sys.stdlib_module_names
        if self._compares and found is None and not is_resource:
            with suppress(Exception):
                opaque.digest = digest(value)
        return opaque

    def _function(self, value: object, function: FunctionType, depth: int) -> Kept:
        code = function.__code__
        if any(name.startswith("@py") for name in names_in(code)):
            # pytest rewrites the functions that assert, in its own process only.
            return Opaque(self._number(value), None, can_be_sent=False)
        self.texts.update(pickling.texts_in(code))
        described = self._seen[id(value)] = Function(self._number(value), checksum(code))
        described.members = {k: self._read(m, depth - 1) for k, m in members_of(function).items()}
        return described

    def _holds(self, value: Any) -> bool:
        kind = type(value)
        if issubclass(kind, type):
            return value.__module__ in self._own
        own = kind.__module__ in self._own
        if issubclass(kind, list | tuple | dict):
            known = own or kind.__module__ in ("builtins", "collections")
            fits = known and len(value) <= MOST_ITEMS
            return fits and (not issubclass(kind, dict) or all(map(is_key, value)))
        named = f"{kind.__module__}.{kind.__qualname__}"
        if not (own or named in _NAMESPACES or dataclasses.is_dataclass(kind)):
            return False
        return not _hides_state(value) or pickling.digest_of_pickle(value) is None

    def _holder(self, value: Any, depth: int) -> Holder:
        is_class, members = isinstance(value, type), members_of(value)
        if is_class and issubclass(value, Enum):
            members = {name: member for name, member in members.items() if own_function(member)}
        kind = Name.of(value if is_class else type(value))
        holder = self._seen[id(value)] = Holder(self._number(value), kind, is_class=is_class)
        holder.members = {key: self._read(member, depth - 1) for key, member in members.items()}
        holder.whole = all(map(_can_be_sent, holder.members.values())) and (
            is_class or not _hides_state(value)
        )
        if not holder.whole and not isinstance(value, ModuleType | list | tuple | dict):
            for name, member in members.items():
                # Do not copy a private flag such as _is_open: what was opened is not copied either.
                if type(member) is bool and name.startswith("_"):
                    holder.members[name] = Opaque(-1, digest(member), can_be_sent=False)
        return holder


def _can_be_sent(described: object) -> bool:
    if isinstance(described, Holder):
        return described.whole or described.is_class
    return not isinstance(described, Opaque) or described.can_be_sent


def _is_bound(value: Any) -> bool:
    if type(value) not in (MethodType, BuiltinFunctionType):
        return False
    if value.__self__ is None or isinstance(value.__self__, ModuleType):
        return False
    return bool(getattr(value.__self__, getattr(value, "__name__", ""), None) == value)


def _hides_state(value: Any) -> bool:
    """Whether it is more than its members, as with a subclass of ``random.Random``."""
    if isinstance(value, SimpleNamespace | list | tuple | dict):
        return False
    maker: object = type(value).__new__
    return maker is not object.__new__
