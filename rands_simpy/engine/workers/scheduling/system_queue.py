"""A queue of systems that may be a million long. A task looks only at its front."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Ints

Test: TypeAlias = Callable[[Ints], NDArray[np.bool_]]  # tells of each system whether it passes

_NONE: Ints = np.empty(0, dtype=np.int64)
_SMALLEST_WINDOW = 64


class SystemQueue:
    """A system waits in it once at most, and leaves when it is found no longer to belong."""

    def __init__(self, k: int, belongs: Test) -> None:
        self.systems = _NONE  # in order, with some that have yet to leave
        self.belongs = belongs
        self._is_in = np.zeros(k, dtype=bool)

    def add(self, systems: Ints) -> None:
        """Those that belong go to the back, unless they are waiting. None may be listed twice."""
        new = systems[self.belongs(systems) & ~self._is_in[systems]]
        if len(new):
            self._is_in[new] = True
            self.systems = np.concatenate([self.systems, new])

    def clear(self) -> Ints:
        """Returns those that were in it."""
        systems, self.systems = self.systems, _NONE
        self._is_in[systems] = False
        return systems

    def first(self, most: int, allowed: Test) -> Ints:
        """The first ``most`` of the ``allowed`` systems. They stay in the queue."""
        window = max(most, _SMALLEST_WINDOW)
        while len(self.systems):
            sees_all, front = window >= len(self.systems), self.systems[:window]
            stays = self.belongs(front)
            if len(kept := front[stays]) < len(front):
                self._is_in[front[~stays]] = False
                self.systems = self.systems[len(front) - len(kept) :]
                self.systems[: len(kept)] = kept
            found: Ints = kept[allowed(kept)]
            if sees_all or len(found) >= most:
                return found[:most]
            window *= 2
        return _NONE
