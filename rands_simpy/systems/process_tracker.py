"""Closes the SimPy processes that a run leaves unfinished.

Left to the garbage collector, their ``finally`` blocks would run in the middle of some other run,
draw from its global generators and add to its results.
"""

from __future__ import annotations

import gc
from threading import get_ident
from typing import Any

import simpy

from rands_simpy.systems.randomness import global_generators

_FEWEST_PRUNED = 256


class ProcessTracker:
    """The generators of one run's processes. Whoever starts one appends it to ``generators``."""

    def __init__(self) -> None:
        self.generators: list[Any] = []
        self._prune_at = _FEWEST_PRUNED

    def prune(self) -> None:
        """Forget the finished processes, once enough may have gathered."""
        if len(self.generators) > self._prune_at:
            self.generators[:] = [g for g in self.generators if getattr(g, "gi_frame", None)]
            self._prune_at = 2 * len(self.generators) + _FEWEST_PRUNED

    def close(self) -> None:
        """Run the unfinished processes' ``finally`` blocks now."""
        for generator in self.generators:
            try:
                generator.close()
            except Exception:  # the results are already taken, so this cannot affect them
                continue
        self.generators.clear()


class ThreadTracker(ProcessTracker):
    """For a model that makes its own Environment: a context that tracks this thread's processes."""

    _generator_state: list[Any] | None = None

    def __enter__(self) -> ThreadTracker:
        start = self._start = simpy.Process.__init__
        generators, thread = self.generators, get_ident()

        def tracked(process: simpy.Process, env: simpy.Environment, generator: Any) -> None:
            start(process, env, generator)
            if get_ident() == thread:
                generators.append(generator)
                if len(generators) > self._prune_at:
                    self.prune()

        # Runs that the caller has dropped were never tracked. After this collection none of them
        # is in the youngest generation, so only the rarer, older collections can close one.
        gc.collect(0)
        gc.callbacks.append(self._undo_draws)
        simpy.Process.__init__ = tracked  # type: ignore[method-assign, assignment]
        return self

    def __exit__(self, *_: object) -> None:
        simpy.Process.__init__ = self._start  # type: ignore[method-assign]
        gc.callbacks.remove(self._undo_draws)

    def _undo_draws(self, phase: str, info: dict[str, int]) -> None:
        """Undo whatever a garbage collection draws from the global generators."""
        if phase == "start":
            if info["generation"]:
                self._generator_state = global_generators.get_state()
        elif self._generator_state is not None:
            global_generators.set_state(self._generator_state)
            self._generator_state = None
