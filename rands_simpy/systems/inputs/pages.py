"""On Linux, a large array whose memory shows whether it was written to, without being read.

The array is a private mapping of a file in memory. The kernel replaces a page of it with an
anonymous one at the first write, and /proc/self/pagemap tells the two apart.
"""

from __future__ import annotations

import functools
import mmap
import os
import weakref
from typing import Any

import numpy as np

LARGE = 2**19  # bytes. A smaller array is compared with a copy about as quickly
_MOST_MAPPINGS = 32  # each holds a file descriptor, of which a process may have only 256
_PRESENT, _SWAPPED, _OF_FILE = (np.uint64(1 << bit) for bit in (63, 62, 61))
_mappings: weakref.WeakSet[_Mapping] = weakref.WeakSet()


class _Mapping(mmap.mmap):
    """Marks the mappings that were made here."""


def tracked_copy(array: Any) -> Any:
    """A copy of ``array``, for which ``is_tracked`` is true if that is possible and worthwhile."""
    contiguous = array.flags.c_contiguous or array.flags.f_contiguous
    suitable = contiguous and array.nbytes >= LARGE and not array.dtype.hasobject
    if suitable and len(_mappings) < _MOST_MAPPINGS and _kernel_tracks():
        try:
            return _mapped(array)
        except OSError:
            pass
    return array.copy(order="K")


def is_tracked(array: Any) -> bool:
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, _Mapping)


def was_written(array: Any) -> bool:
    """Whether a tracked array has been written to. True also if the kernel does not answer."""
    address = array.__array_interface__["data"][0]
    first, last = address // mmap.PAGESIZE, (address + array.nbytes - 1) // mmap.PAGESIZE
    try:
        with open("/proc/self/pagemap", "rb", buffering=0) as file:
            file.seek(8 * first)
            pages = np.frombuffer(file.read(8 * (last + 1 - first)), np.uint64)
    except OSError:
        return True
    anonymous = ((pages & (_PRESENT | _SWAPPED)) != 0) & ((pages & _OF_FILE) == 0)
    return len(pages) <= last - first or bool(anonymous.any())


def _mapped(array: Any) -> Any:
    with open(os.memfd_create("rands_simpy"), "wb") as file:
        file.write(array.ravel(order="K").view(np.uint8).data)
        file.flush()
        mapping = _Mapping(file.fileno(), array.nbytes, access=mmap.ACCESS_COPY)
    _mappings.add(mapping)
    return np.ndarray(array.shape, array.dtype, mapping, strides=array.strides)


@functools.cache
def _kernel_tracks() -> bool:
    """Test the tracking once on a small array, since sandboxes may hide or imitate the page map."""
    try:
        array = _mapped(np.zeros(mmap.PAGESIZE))
    except (AttributeError, OSError):
        return False
    read_only = not array.any() and not was_written(array)
    array[-1] = 1
    return read_only and was_written(array)
