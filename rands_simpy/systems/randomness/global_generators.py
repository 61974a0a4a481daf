"""Python's ``random`` and ``np.random`` as streams: lent to one run at a time, then given back."""

from __future__ import annotations

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_lock = threading.RLock()
_studies = 0  # studies under way: the first saved the caller's state, and the last restores it
_borrowers = 0
_callers_state: list[Any] = []


def seed(key: bytes) -> None:
    random.seed(int.from_bytes(key[:16], "little"))
    np.random.seed(int.from_bytes(key[16:20], "little"))


def get_state() -> list[Any]:
    return [random.getstate(), np.random.get_state(legacy=False)]


def set_state(state: list[Any]) -> None:
    version, words, gaussian = state[0]
    random.setstate((version, tuple(words), gaussian))
    np.random.set_state(state[1])


def get_plain_state() -> list[Any]:
    """The state as JSON data, which NumPy also takes back faster than its own arrays."""
    python, numpy = get_state()
    numpy["state"] = {
        name: part.tolist() if isinstance(part, np.ndarray) else part
        for name, part in numpy["state"].items()
    }
    return [python, numpy]


@contextmanager
def kept_for_caller() -> Iterator[None]:
    """Save the caller's state once for a whole study, in place of once for each block."""
    global _studies, _callers_state
    with _lock:
        if not _studies:
            _callers_state = get_plain_state()
        _studies += 1
    try:
        yield
    finally:
        with _lock:
            _studies -= 1
            if not _studies:
                set_state(_callers_state)


class Borrowed:
    """Inside this context the global generators are the current run's, and no other thread's."""

    def __enter__(self) -> None:
        global _borrowers
        _lock.acquire()
        self._before = None if _studies and not _borrowers else get_plain_state()
        _borrowers += 1

    def __exit__(self, *_: object) -> None:
        global _borrowers
        _borrowers -= 1
        try:
            if self._before is not None:
                set_state(self._before)
        finally:
            _lock.release()
