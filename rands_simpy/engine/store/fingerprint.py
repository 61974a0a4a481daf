"""A digest of a metric function, to tell whether a stored column came from today's version of it.

It covers the code, defaults, closure and the globals that the code names, and the same for the
functions among those. Anything else that the function reads, such as a file, is not seen.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType

from rands_simpy.systems.parameters import plain

_DEEPEST = 6


def fingerprint(function: object) -> str:
    return hashlib.sha256(repr([*_parts(function, 0)]).encode()).hexdigest()[:16]


def _parts(value: object, depth: int) -> Iterator[object]:
    inner: list[object] = []
    if isinstance(value, CodeType):
        yield value.co_code, value.co_names
        inner = [*value.co_consts]
    elif isinstance(value, FunctionType):
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        inner = [value.__code__, value.__defaults__, value.__kwdefaults__, *held, *named]
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, MethodType):
        inner = [value.__func__, value.__self__]
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:
        yield plain(value)
    for each in inner if depth < _DEEPEST else ():
        yield from _parts(each, depth + 1)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
