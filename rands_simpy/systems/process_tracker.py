"""Keeps the unfinished processes of a model that owns its Environment out of other replications.

Left to the garbage collector, their ``finally`` blocks would run in the middle of some later
replication, draw from its global generators and add to its results.
"""

from __future__ import annotations

import gc
from contextlib import suppress
from threading import get_ident
from typing import Any

import simpy

from rands_simpy.systems.randomness import global_generators

_FEWEST_TIDIED = 4096


class ProcessTracker:
    """Inside this context, ``close`` ends the SimPy processes that were started since the last."""

    def __init__(self) -> None:
        self._generators: list[Any] = []
        self._state: list[Any] | None = None

    def __enter__(self) -> ProcessTracker:
        start = self._start = simpy.Process.__init__
        generators, thread, tidy_at = self._generators, get_ident(), _FEWEST_TIDIED

        def tracked(process: simpy.Process, env: simpy.Environment, generator: Any) -> None:
            nonlocal tidy_at
            start(process, env, generator)
            if get_ident() == thread:
                generators.append(generator)
                if len(generators) > tidy_at:
                    generators[:] = [g for g in generators if g.gi_frame is not None]
                    tidy_at = 2 * len(generators) + _FEWEST_TIDIED

        # The caller's own dropped runs are beyond tracking. After this collection none of them
        # is in the youngest generation, so only the rarer, older collections need a shield.
        gc.collect(0)
        gc.callbacks.append(self._shield)
        simpy.Process.__init__ = tracked  # type: ignore[method-assign, assignment]
        return self

    def __exit__(self, *_: object) -> None:
        simpy.Process.__init__ = self._start  # type: ignore[method-assign]
        gc.callbacks.remove(self._shield)

    @property
    def started(self) -> bool:
        """Whether a process has been started since the last ``close``."""
        return bool(self._generators)

    def close(self) -> None:
        for generator in self._generators:
            if generator.gi_frame is not None:
                with suppress(Exception):  # the results are already taken
                    generator.close()
        self._generators.clear()

    def _shield(self, phase: str, info: dict[str, int]) -> None:
        """Undo whatever a collection draws from the global generators."""
        if phase == "start":
            if info["generation"]:
                self._state = global_generators.get_state()
        elif self._state is not None:
            global_generators.set_state(self._state)
            self._state = None
