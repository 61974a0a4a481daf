"""Digests of values by their content, alike in every process and for every display setting.

Numbers count by value, so ``3``, ``3.0`` and ``np.int32(3)`` are alike, and so are a list, a tuple
and an array of them. Sets and dicts count without their order. An object counts by the name of
its class and all of its attributes. A function of the user's counts by its code, so its digest
depends on the version of Python. What belongs to a library counts by name, and a random number
generator by its kind, since each run seeds it anew.

Stores and saved states hold these digests, so the rules must not change.
"""

from __future__ import annotations

import dataclasses
import datetime
import functools
import logging
import math
import os
import random
import sys
from collections import OrderedDict, deque
from collections.abc import Mapping, Set
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from hashlib import blake2b
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

import numpy as np

from rands_simpy.systems.code_names import class_members, globals_of, held_by, is_users

_GENERATORS = random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator
_BY_TEXT = os.PathLike, range, Decimal, Fraction, complex, datetime.time, datetime.tzinfo, np.dtype
_NUMBERS = frozenset((bool, int, float, np.float64, np.int64))
_PLAIN = frozenset((*_NUMBERS, str, type(None), list, tuple, dict))
_EXACT_INTEGERS = 2**53  # a float holds every integer below this


class Parts(NamedTuple):
    """What a value consists of: bytes of its own, and other values."""

    own: bytes
    inner: tuple[Any, ...] | list[Any] = ()
    is_ordered: bool = True


@dataclasses.dataclass
class _Visit:
    value: object
    parts: Parts
    digests: list[bytes]


class TooLarge(Exception):
    """A value holds more objects than it was worth reading."""


def digest(value: object, met: list[Any] | None = None, most: float = math.inf) -> str:
    """Hash a value to 32 hexadecimal digits. Its parts may nest deeply, and refer to each other.

    The globals that the user's functions read count too, and so do the attributes of the user's
    classes. If ``met`` is given they do not, and those functions and classes are added to it.
    ``TooLarge`` is raised if the value holds more than ``most`` objects.
    """
    known: dict[int, tuple[object, bytes]] = {}  # values are kept alive, so no id is reused
    stack = [_Visit(None, Parts(b"", [value]), [])]
    while True:
        visit = stack[-1]
        if len(visit.digests) < len(visit.parts.inner):
            item = visit.parts.inner[len(visit.digests)]
            if (most := most - 1) < 0:
                raise TooLarge
            if id(item) in known:
                visit.digests.append(known[id(item)][1])
            elif (found := _with_context(item, parts(item), met)).inner:
                known[id(item)] = item, _hashed(b"loop to " + found.own)  # for cycles
                stack.append(_Visit(item, found, []))
            else:
                visit.digests.append(_hashed(found.own))
            continue
        inner = visit.digests if visit.parts.is_ordered else sorted(visit.digests)
        done = _hashed(_hashed(visit.parts.own) + b"".join(inner))
        if len(stack) == 1:
            return done.hex()
        known[id(visit.value)] = stack.pop().value, done
        stack[-1].digests.append(done)


def _with_context(value: object, own: Parts, met: list[Any] | None) -> Parts:
    code = value if isinstance(value, FunctionType | type) else type(value)
    if code in _PLAIN or not own.is_ordered or not is_users(code):
        return own
    if met is not None:
        met.append(code)
        return own
    if isinstance(code, FunctionType):
        return own._replace(inner=[*own.inner, globals_of(code)])
    return own._replace(inner=[*own.inner, class_members(code) if code is value else code])


def _hashed(data: bytes) -> bytes:
    return blake2b(data, digest_size=16).digest()


def _named(kind: str, text: object = "", *inner: object) -> Parts:
    return Parts(f"{kind} {text}".encode(errors="surrogatepass"), inner)


def parts(value: Any) -> Parts:
    if isinstance(value, Enum):
        return _named("member", f"{type(value).__name__}.{value.name}", value.value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _named("time", value.dtype.kind, _times(np.array([value])))
    if isinstance(value, np.generic):
        value = float(value) if isinstance(value, np.floating) else value.item()
    if value is None or isinstance(value, str):
        return _named("none") if value is None else _named("text", value)
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        return _named("integer", hex(int(value)))
    if isinstance(value, float):
        return _named("float", value.hex())
    if isinstance(value, bytes | bytearray):
        return Parts(b"bytes " + value)
    if type(value) in (list, tuple):
        return _sequence(value)
    if type(value) is dict:
        return Parts(b"dict", [*value.items()], is_ordered=False)
    if isinstance(value, np.ndarray):
        return _array(value)
    if is_pandas(value):
        return _pandas(value)
    if isinstance(value, datetime.date):
        return _named("date", value.isoformat())
    if isinstance(value, datetime.timedelta):
        return _named("duration", "", value.total_seconds())
    if isinstance(value, _BY_TEXT):
        return _named("written", value)
    if isinstance(value, (*_GENERATORS, np.random.SeedSequence)):
        return _named("generator", type(value).__name__)
    return _code(value) or _object(value)


def _sequence(items: Any) -> Parts:
    if set(map(type, items)) <= _NUMBERS:
        with suppress(OverflowError):
            numbers = np.array(items, dtype=np.float64)
            if not (np.abs(numbers) >= _EXACT_INTEGERS).any():
                return _numbers(numbers)
    return Parts(b"sequence", items)


def _numbers(array: Any) -> Parts:
    values = np.where(np.isnan(array), np.nan, array + 0.0)  # one NaN, and one zero
    return Parts(b"numbers %a " % (array.shape,) + values.astype("<f8").tobytes())


def _array(array: Any) -> Parts:
    if isinstance(array, np.ma.MaskedArray):
        return _named("masked", "", array.filled(), np.ma.getmaskarray(array))
    array = np.asarray(array)
    if not array.ndim and not array.dtype.names:
        return parts(array[()])
    if array.dtype.names:
        return _named("records", "", {name: array[name] for name in array.dtype.names})
    if array.dtype.kind in "mM":
        return _named("times", array.dtype.kind, _times(array))
    if array.dtype.kind in "biuf":
        numbers = array.astype(np.float64)
        if not (np.abs(numbers) >= _EXACT_INTEGERS).any():
            return _numbers(numbers)
    return _sequence(array.tolist())


def _times(array: Any) -> list[Any]:
    """Split times into seconds and nanoseconds, since libraries differ in the unit they choose."""
    if array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] in ("Y", "M"):
        return ["months", array.astype("m8[M]").astype(np.int64)]  # which differ in length
    seconds = array.astype(f"{array.dtype.kind}8[s]")
    rest = (array - seconds).astype("m8[ns]")
    return [np.where(np.isnat(array), np.nan, part.astype(np.int64)) for part in (seconds, rest)]


def is_pandas(value: object) -> bool:
    pandas = sys.modules.get("pandas")  # if it is not loaded, nothing is one of its objects
    if pandas is None:
        return False
    kinds = pandas.DataFrame, pandas.Series, pandas.Index, pandas.api.extensions.ExtensionArray
    return isinstance(value, kinds)


def _pandas(value: Any) -> Parts:
    if value.ndim == 2:
        columns = [_cells(column) for _, column in value.items()]
        return _named("table", "", value.index, value.columns, *columns)
    labels = getattr(value, "index", None), list(getattr(value, "names", ()))
    return _named("column", "", getattr(value, "name", None), *labels, _cells(value))


def _cells(column: Any) -> Any:
    """A column's cells, with NaN for a missing one, however this version of pandas marks that."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return np.asarray(column)
    cells = np.array(column, dtype=object)
    cells[sys.modules["pandas"].isna(cells)] = np.nan
    return cells


def _code(value: Any) -> Parts | None:
    if isinstance(value, type | ModuleType | np.ufunc):
        return _named("name", value.__name__)
    if isinstance(value, logging.Logger):
        return _named("logger", value.name)
    if isinstance(value, functools.partial):
        return _named("partial", "", value.func, value.args, value.keywords)
    if isinstance(value, MethodType):
        return _named("method", "", value.__func__, value.__self__)
    if isinstance(value, BuiltinFunctionType):
        is_bound = not isinstance(value.__self__, ModuleType)
        return _named("function", value.__name__, value.__self__ if is_bound else None)
    if isinstance(value, CodeType):
        return _named("code", value.co_code.hex(), value.co_names, value.co_consts)
    if not isinstance(value, FunctionType):
        wrapped = attributes(value).get("__wrapped__") if callable(value) else None
        return None if wrapped is None else _named("wrapper", "", wrapped)
    held = held_by(value)
    if not is_users(value):
        return _named("function", value.__name__, held)
    defaults = value.__defaults__, value.__kwdefaults__
    return _named("function", value.__name__, value.__code__, *defaults, held)


def _object(value: Any) -> Parts:
    kind, own = type(value), attributes(value)
    if (name := _scipy_distribution(value)) is not None:
        return _named("distribution", name)
    if _scipy_distribution(own.get("dist")) and "kwds" in own:  # frozen, with its parameters
        return _named("frozen", "", value.dist, value.args, value.kwds)
    if isinstance(value, Set):
        return Parts(b"set", [*value], is_ordered=False)
    if isinstance(value, list | tuple | deque):
        fields = getattr(value, "_fields", None)
        return _named("sequence", kind.__name__, [*value], fields, own)
    if isinstance(value, Mapping):
        items = [*value.items()] if isinstance(value, OrderedDict) else dict(value.items())
        return _named("mapping", kind.__name__, items, getattr(value, "default_factory", None), own)
    if own or dataclasses.is_dataclass(value):
        return _named("object", kind.__name__, own)
    try:  # a compiled class shows its content only to pickle
        _, *state = value.__reduce_ex__(4)
    except Exception:
        state = []
    return _named("object", kind.__name__, *state[:2])


def is_plain_object(value: object) -> bool:
    """Whether it is of one of the user's classes, and consists of its attributes alone."""
    return (
        is_users(type(value))
        and parts(value).own.startswith(b"object ")
        and bool(attributes(value))
    )


def attributes(value: object) -> dict[str, Any]:
    """An object's own attributes, private ones too, without the values of cached properties."""
    kind = type(value)
    found = {
        name: item
        for name, item in (vars(value) if kind.__dictoffset__ else {}).items()
        if not isinstance(getattr(kind, str(name), None), functools.cached_property)
    }
    for base in kind.__mro__:
        for name, member in vars(base).items() if "__slots__" in vars(base) else ():
            if isinstance(member, MemberDescriptorType):
                with suppress(AttributeError):  # it has no value yet
                    found[name] = member.__get__(value)
    return found


def _scipy_distribution(value: object) -> str | None:
    """The name of one of SciPy's own families, whose attributes differ between its versions."""
    stats = sys.modules.get("scipy.stats")
    if stats is None or not isinstance(value, stats.rv_continuous | stats.rv_discrete):
        return None
    name = str(value.name)
    return name if type(getattr(stats, name, None)) is type(value) else None
