"""The caller makes a few of the workers' observations again, to see that they run its model.

It repeats only what a worker has returned, so a model that kills its process cannot kill it.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.workers.arguments import is_dask
from rands_simpy.systems import System
from rands_simpy.systems.randomness import global_generators

_QUICK_SECONDS = 0.03  # for each model; but one observation is repeated however long it takes
_FIRST = 32  # observations of a system, beyond which a long run is not followed
_ROUNDING = 1e-9  # another processor or maths library may change the last digits


class Made(NamedTuple):
    """Observations from a worker, starting at number ``start``, and the time that they took."""

    start: int
    values: Floats
    tuned: dict[str, float] | None
    seconds: float


class Audit:
    def __init__(self, executor: Any) -> None:
        self._shares_random = is_dask(executor)  # its threads here draw from Python's random
        self._spent: defaultdict[object, float] = defaultdict(float)  # seconds, by model
        self._waiting: list[tuple[System, Made]] = []

    def note(self, system: System, made: Made) -> None:
        if len(made.values) and self._spent[_model(system)] < _QUICK_SECONDS:
            self._waiting.append((system, made))

    def settle(self) -> None:
        """Repeat what has been noted, as far as time allows. Raises if it comes out otherwise."""
        waiting, self._waiting = self._waiting, []
        for system, made in waiting:
            spent, began = self._spent[_model(system)], perf_counter()
            fit = int((_QUICK_SECONDS - spent) * len(made.values) / max(made.seconds, 1e-9))
            n = min(fit if spent else max(fit, 1), len(made.values), _FIRST)
            if system._source.long_run:
                n = min(n, _FIRST - made.start)
            if n > 0:
                self._compare(system, made, n)
                self._spent[_model(system)] += perf_counter() - began

    def _compare(self, system: System, made: Made, n: int) -> None:
        theirs, ours = made.values[:n], self._again(system, made, n)
        if ours is None:
            return
        wrong = np.flatnonzero(np.abs(ours - theirs) > _ROUNDING * np.abs(theirs).max())
        # A model that does not repeat itself here either tells nothing about the workers.
        control = self._again(system, made, n) if wrong.size else None
        if control is None or not np.array_equal(ours, control):
            return
        j = int(wrong[0])
        raise ArgumentError(
            f'A worker simulates "{system.name}" differently from the caller: observation '
            f"{made.start + j + 1} is {theirs[j]:.12g} there and {ours[j]:.12g} here. Most likely "
            "something that the model reads was changed after its module was imported, and "
            "cannot be copied to workers. Pass it as a parameter, or run with workers=1. A file "
            "that differs on the worker, or a loop over a set, has the same effect."
        )

    def _again(self, system: System, made: Made, n: int) -> Floats | None:
        """``None`` if it cannot be told here. The model may need files that only workers have."""
        twin = system._copy(system.seed)
        start = 0 if system._source.long_run else made.start
        twin._stand_at(start, 0, {"tuned": made.tuned})
        with global_generators.kept_for_caller():
            random.seed(0)
            unused = random.getstate()[1][-1]  # the place in its state, after any seeding
            block = twin._draw(made.start + n - start)
            disturbed = self._shares_random and random.getstate()[1][-1] != unused
            twin._close()
        return None if block.error is not None or disturbed else block.values[-n:]


def one_of_each_model(systems: Iterable[System]) -> list[System]:
    simulated = {_model(s): s for s in systems if s._source.size is None}
    return [system._copy(0) for system in simulated.values()]


def first_observations(system: System) -> Made:
    """In a worker: something for the caller to repeat, where the study itself returns nothing."""
    twin, began = system._copy(system.seed), perf_counter()
    blocks = [twin._draw(1)]
    while len(blocks) < _FIRST and perf_counter() - began < _QUICK_SECONDS:
        if blocks[-1].error is not None:
            break
        blocks.append(twin._draw(1))
    twin._close()
    values = np.concatenate([block.values for block in blocks])
    return Made(0, values, blocks[0].tuned, perf_counter() - began)


def _model(system: System) -> object:
    return type(system._source), system._source.label
