"""An exact test of whether any of some objects has changed, many times quicker than copying them.

A container is unchanged if it holds the very same objects in the same order. Equality would not
do: it takes 1 for 1.0, and a class may define it in any way.
"""

from __future__ import annotations

import array
import ctypes
import gc
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from rands_simpy.systems.inputs import frames, pages
from rands_simpy.systems.inputs.kinds import POINTER, is_frame, is_transparent

_END = object()  # follows the contents of each container
_COPIED_BYTES = 4096  # a larger array is compared where it lies


def contents(value: Any) -> list[Any] | None:
    """All that ``value`` holds directly, or ``None`` if a change to it might go unseen."""
    if is_frame(value):
        try:
            return frames.taken_apart(value)[1]
        except Exception:
            return None
    if not is_transparent(value):
        return None
    held = [vars(value)] if type(value).__dictoffset__ else []
    held += gc.get_referents(value)
    if isinstance(value, dict):
        held += dict.keys(value)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        held += np.asarray(value).flat
    return held


class Watch:
    """Detects changes to ``objects``. Whatever they hold must be among them, or be constant."""

    def __init__(self, objects: Iterable[Any]) -> None:
        objects = [each for each in objects if type(each) not in (tuple, frozenset)]
        plain = [each for each in objects if not is_frame(each)]
        dicts = [each for each in objects if isinstance(each, dict)]
        self._contents = [
            _Contents(plain, plain, lambda holders: gc.get_referents(*holders)),
            _Contents(dicts, map(dict.keys, dicts), chain.from_iterable),
        ]
        self._tests = [(each, test) for each in objects if (test := _test_of_state(each))]
        self._keys = [each for each in objects if _is_hashed_by_identity(each)]
        self._references: list[tuple[int, int]] | None = None

    def changed(self) -> list[Any]:
        found = [each for each, is_same in self._tests if not is_same()]
        return found + [each for part in self._contents for each in part.changed()]

    def retained(self) -> list[Any]:
        """The objects that have gained a reference since the first call.

        One that has become a key of a cache, for example, is no longer as good as a new copy.
        """
        keys = self._keys
        counts = map(sys.getrefcount, keys), map(weakref.getweakrefcount, keys)
        now = list(zip(*counts, strict=True))
        if self._references is None:
            self._references = now
        if now == self._references:
            return []
        return [key for key, a, b in zip(keys, self._references, now, strict=True) if a != b]


def _is_hashed_by_identity(value: object) -> bool:
    return type(value).__hash__ is object.__hash__


class _Contents:
    """What many containers hold. ``read`` gives the contents of some ``holders`` in one list."""

    def __init__(
        self, owners: list[Any], holders: Iterable[Any], read: Callable[[Any], Iterable[Any]]
    ) -> None:
        self._owners, self._read = owners, read
        end = (_END,)
        self._holders = tuple(each for holder in holders for each in (holder, end))
        self._held = tuple(read(self._holders))  # kept alive, so that no address is used again
        self._addresses = _addresses(self._held)

    def changed(self) -> list[Any]:
        held = tuple(self._read(self._holders))
        if _addresses(held) == self._addresses:
            return []
        pairs = zip(self._owners, _split(self._held), _split(held), strict=True)
        return [owner for owner, before, now in pairs if before != now]


def _addresses(objects: tuple[Any, ...]) -> bytes:
    """The ``id`` of each, read from the tuple's own memory. A loop would take thrice as long."""
    return ctypes.string_at(id(objects) + tuple.__basicsize__, POINTER * len(objects))


def _split(held: tuple[Any, ...]) -> Iterator[bytes]:
    """The addresses of each container's contents."""
    addresses, start = np.frombuffer(_addresses(held), np.uintp), 0
    for end in np.flatnonzero(addresses == id(_END)).tolist():
        yield addresses[start:end].tobytes()
        start = end + 1


def _test_of_state(value: Any) -> Callable[[], bool] | None:
    """For an object with more state than the objects that it holds: is that still the same?"""
    if isinstance(value, np.ndarray):
        layout, has_same_data = _layout(value), _test_of_data(np.asarray(value))
        return lambda: _layout(value) == layout and has_same_data()
    read: Callable[[Any], object]
    if isinstance(value, bytearray | array.array):
        read = bytes
    elif isinstance(value, set):
        read = _hash_table
    elif is_frame(value):
        return _test_of_frame(value)
    else:
        return None
    before = read(value)
    return lambda: read(value) == before


def _layout(value: Any) -> object:
    return type(value), value.shape, value.strides, value.dtype, value.flags.writeable


def _test_of_data(value: Any) -> Callable[[], bool]:
    if pages.is_tracked(value):
        return lambda: not pages.was_written(value)
    if value.dtype == object:  # its bytes are addresses, which the copy keeps in use
        kept = value.copy(order="K"), value.tobytes("A")
        return lambda: value.tobytes("A") == kept[1]
    if value.nbytes <= _COPIED_BYTES:
        data = value.tobytes()
        return lambda: value.tobytes() == data
    before = bytearray(_in_place(value))
    return lambda: before == _in_place(value)


def _in_place(value: Any) -> Any:
    return value.ravel(order="K").view(np.uint8).data


def _hash_table(value: set[Any]) -> bytes:
    """A set's own fields. An item that came and went leaves a trace, which can alter its order."""
    start = object.__basicsize__
    return ctypes.string_at(id(value) + start, set.__basicsize__ - start)


def _test_of_frame(frame: Any) -> Callable[[], bool]:
    def read() -> tuple[object, list[Any]]:
        pickled, arrays = frames.taken_apart(frame)
        return (pickled, [*map(id, arrays)], [*vars(frame)]), arrays

    def is_same() -> bool:
        try:
            return read()[0] == before[0]
        except Exception:  # it now holds something that cannot be pickled
            return False

    before = read()
    return is_same
