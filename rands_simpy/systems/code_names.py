"""What the user's functions and classes name and hold, found without running them."""

from __future__ import annotations

import dis
import functools
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

from rands_simpy._paths import is_library_file

_DEEPEST = 3  # of modules inside modules, as in package.module.name


def is_users(code: FunctionType | type | ModuleType) -> bool:
    """Whether it is the user's own, and not Python's or a library's."""
    if isinstance(code, FunctionType):
        name, file = code.__module__, code.__code__.co_filename
    else:
        name = code.__name__ if isinstance(code, ModuleType) else code.__module__
        file = getattr(sys.modules.get(name), "__file__", None) or ""
    if str(name).partition(".")[0] in ("rands_simpy", *sys.builtin_module_names):
        return False
    return not (file and is_library_file(file))


def names_in(code: CodeType) -> Iterator[str]:
    """The global names and attributes that a function's code uses."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


@functools.lru_cache(maxsize=4096)
def _globals_in(code: CodeType) -> tuple[str, ...]:
    steps = dis.get_instructions(code)
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    for constant in code.co_consts:
        names += _globals_in(constant) if isinstance(constant, CodeType) else ()
    return tuple(dict.fromkeys(names))


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The globals that a function reads, and what it reads from the user's modules, by name."""
    found, known = {}, function.__globals__
    waiting = [(name, known[name]) for name in _globals_in(function.__code__) if name in known]
    waiting += [pair for pair in held_by(function).items() if isinstance(pair[1], ModuleType)]
    while waiting:
        path, value = waiting.pop()
        found[path] = value
        if isinstance(value, ModuleType) and is_users(value) and path.count(".") < _DEEPEST:
            inside = vars(value).keys() & names_in(function.__code__)
            waiting += [(f"{path}.{name}", vars(value)[name]) for name in inside]
    return found


def held_by(function: FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions that a function uses."""
    held = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            held[name] = cell.cell_contents
    return held


def class_members(kind: type) -> dict[str, Any]:
    """The methods and data that the user gave a class and its bases."""
    if issubclass(kind, Enum):
        return {member.name: member.value for member in kind}
    found = {}
    for base in filter(is_users, reversed(kind.__mro__)):
        for name, member in vars(base).items():
            for wrapper in ("__func__", "fget", "func") if hasattr(type(member), "__get__") else ():
                member = getattr(member, wrapper, member)
            is_data = not (name.startswith(("__", "_abc_")) or hasattr(type(member), "__get__"))
            if is_data or isinstance(member, FunctionType):
                found[name] = member
    return found
