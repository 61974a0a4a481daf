"""A pandas DataFrame or Series as a small pickle, and the arrays that the pickle refers to."""

from __future__ import annotations

import copy
import io
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rands_simpy.systems.inputs.kinds import is_constant, is_constant_type, is_transparent

_SMALL = 4096  # bytes. An array of numbers up to this size stays in the pickle


def taken_apart(frame: Any) -> tuple[bytes, list[Any]]:
    """Split a frame into a pickle and its large arrays, which are not copied."""
    arrays: list[Any] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if type(value) is np.ndarray:
                if value.nbytes <= _SMALL and value.dtype != object:
                    return None
            elif "_pa_array" not in getattr(value, "__dict__", ()):  # a column that Arrow holds
                return None
            arrays.append(value)
            return len(arrays) - 1

    file = io.BytesIO()
    Pickler(file, pickle.HIGHEST_PROTOCOL).dump(frame)
    return file.getvalue(), arrays


def rebuilt(frame: Any, replace: Callable[[Any], Any]) -> Any:
    """A copy of ``frame`` that has ``replace(array)`` in place of each of its NumPy arrays."""
    pickled, arrays = taken_apart(copy.deepcopy(frame))

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            array = arrays[place]
            return replace(array) if type(array) is np.ndarray else array

    return Unpickler(io.BytesIO(pickled)).load()


def has_mutable_cells(frame: Any) -> bool:
    """Whether cells hold lists or the like, which pandas leaves shared between deep copies."""
    with suppress(Exception):  # a frame that cannot be taken apart is left to pandas
        for array in taken_apart(frame)[1]:
            of_objects = type(array) is np.ndarray and array.dtype == object
            if of_objects and not all(map(is_constant_type, set(map(type, array.flat)))):
                cells = [cell for cell in array.flat if not is_constant(cell)]
                if any(map(is_transparent, cells)):
                    copy.deepcopy(cells)
                    return True
    return False
