"""The caller makes a few of the workers' observations again, to see that they run its model.

It repeats only what a worker has returned, so a model that kills its process cannot kill it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.repetition import ROUNDING, first_difference, made_again
from rands_simpy.systems import Driver

_QUICK_SECONDS = 0.03  # for each model; but one observation is repeated however long it takes
_FIRST = 32  # observations of a system, beyond which a long run is not followed


class Returned(NamedTuple):
    """Observations from a worker, starting at number ``start``, and the time that they took."""

    start: int
    values: Floats
    tuned: dict[str, float] | None
    seconds: float


class Audit:
    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self._spent: defaultdict[object, float] = defaultdict(float)  # seconds, by model
        self._waiting: list[tuple[Driver, Returned]] = []

    def note(self, driver: Driver, returned: Returned) -> None:
        if len(returned.values) and self._spent[_model(driver)] < _QUICK_SECONDS:
            self._waiting.append((driver, returned))

    def settle(self) -> None:
        """Repeat what has been noted, as far as time allows. Raises if it comes out otherwise."""
        waiting, self._waiting = self._waiting, []
        for driver, returned in waiting:
            spent, began = self._spent[_model(driver)], perf_counter()
            fit = int((_QUICK_SECONDS - spent) * len(returned.values) / max(returned.seconds, 1e-9))
            n = min(fit if spent else max(fit, 1), len(returned.values), _FIRST)
            if driver.is_long_run:
                n = min(n, _FIRST - returned.start)
            if n > 0:
                self._compare(driver, returned, n)
                self._spent[_model(driver)] += perf_counter() - began

    def _compare(self, driver: Driver, returned: Returned, n: int) -> None:
        ours = self._again(driver, returned, n)
        if ours is None:
            return
        theirs, start = returned.values[:n], returned.start
        difference = first_difference(theirs, ours, start=start, tolerance=ROUNDING)
        # A model that does not repeat itself here either tells nothing about the workers.
        control = None if difference is None else self._again(driver, returned, n)
        if difference is None or control is None or first_difference(ours, control):
            return
        raise ArgumentError(
            f'A worker simulates "{driver.name}" differently from the caller: observation '
            f"{difference.observation} is {difference.first:.12g} there and "
            f"{difference.second:.12g} here. Most likely "
            "something that the model reads was changed after its module was imported, and "
            "cannot be copied to workers. Pass it as a parameter, or run with workers=1. A file "
            "that differs on the worker, or a loop over a set, has the same effect."
        )

    def _again(self, driver: Driver, returned: Returned, n: int) -> Floats | None:
        """``None`` if it cannot be told here. The model may need files that only workers have."""
        block = made_again(driver, returned.start, n, returned.tuned, self._executor)
        return None if block is None or block.error is not None else block.values


def one_of_each_model(drivers: Iterable[Driver]) -> list[Driver]:
    simulated = {_model(s): s for s in drivers if not s.is_recorded}
    return [driver.copy(0) for driver in simulated.values()]


def first_observations(driver: Driver) -> Returned:
    """In a worker: something for the caller to repeat, where the study itself returns nothing."""
    copy, began = driver.copy(), perf_counter()
    blocks = [copy.draw(1)]
    while len(blocks) < _FIRST and perf_counter() - began < _QUICK_SECONDS:
        if blocks[-1].error is not None:
            break
        blocks.append(copy.draw(1))
    copy.close()
    values = np.concatenate([block.values for block in blocks])
    return Returned(0, values, blocks[0].tuned, perf_counter() - began)


def _model(driver: Driver) -> object:
    return type(driver.source), driver.source.model_name
