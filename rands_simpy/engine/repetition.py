"""Making observations again, to see whether they come out the same.

They must, since an observation depends only on its system, seed and number. A store uses this to
find an edited model, the caller to find a worker that runs another model, and ``select`` and
``check`` to find randomness that the seed does not control.
"""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems import Driver
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.source import Block

ROUNDING = 1e-9  # another processor or maths library may change the last digits


class Difference(NamedTuple):
    observation: int  # counting from 1
    first: float
    second: float | None  # None if an error came in its place

    def __str__(self) -> str:
        if self.second is None:
            return f"observation {self.observation} ended in an error"
        digits = 6 if f"{self.first:.6g}" != f"{self.second:.6g}" else 17
        values = f"{self.first:.{digits}g}, then {self.second:.{digits}g}"
        return f"observation {self.observation} was {values}"


def first_difference(
    first: Floats, second: Floats, *, start: int = 0, tolerance: float = 0.0
) -> Difference | None:
    """Where ``second`` departs from ``first``, or ends before it.

    Both begin after ``start`` observations. A NaN in ``first`` matches anything. ``tolerance`` is
    relative to the largest value.
    """
    n = min(len(first), len(second))
    unequal = (first[:n] != second[:n]) & ~np.isnan(first[:n])
    if tolerance and unequal.any():
        unequal &= ~(np.abs(first[:n] - second[:n]) <= tolerance * np.abs(first).max())
    if unequal.any():
        j = int(unequal.argmax())
        return Difference(start + j + 1, float(first[j]), float(second[j]))
    return Difference(start + n + 1, float(first[n]), None) if n < len(first) else None


class Repetition:
    """A context in which a fresh copy of a system makes chosen observations."""

    block: Block  # the latest that was drawn

    def __init__(
        self,
        driver: Driver,
        tuned: Mapping[str, float] | None = None,
        *,
        keeps_metrics: bool = True,
        pilot_seconds: float = math.inf,
    ) -> None:
        """``tuned`` is what the system's pilot chose, which spares running the pilot again."""
        self._copy = Driver(driver.source, driver.name, driver.seed, keeps_metrics=keeps_metrics)
        self._tuned, self._pilot_seconds = tuned, pilot_seconds
        self._copy.seek(0, tuned=tuned)

    def __enter__(self) -> Repetition:
        return self

    def __exit__(self, *_: object) -> None:
        self._copy.close()

    def draw(self, start: int, n: int) -> Floats:
        """Observations ``start`` to ``start + n``, or those before an error.

        A long run must pass through those in between, and cannot go back.
        """
        copy = self._copy
        if not copy.is_long_run and start != copy.count:
            copy.seek(start, tuned=self._tuned)
        between = start - copy.count
        self.block = copy.draw(between + n, pilot_seconds=self._pilot_seconds)
        self._tuned = self.block.tuned or self._tuned
        return self.block.values[between:]

    def compare(self, start: int, expected: Floats) -> Difference | None:
        return first_difference(expected, self.draw(start, len(expected)), start=start)


def made_again(
    driver: Driver, start: int, n: int, tuned: Mapping[str, float] | None, executor: Any
) -> Block | None:
    """Observations ``start`` to ``start + n``, made in this process.

    It is ``None`` if the threads of a Dask client may have drawn from the model's ``random``.
    """
    shares_random = False
    if executor is not None:
        from rands_simpy.engine.workers.arguments import is_dask

        shares_random = is_dask(executor)
    keeps = bool(driver.source.also) or not driver.source.compares
    with Repetition(driver, tuned, keeps_metrics=keeps) as again, ExitStack() as stack:
        if shares_random:
            stack.enter_context(global_generators.kept_for_caller())
            random.seed(0)
            unused = random.getstate()[1][-1]  # the place in its state, after any seeding
        values = again.draw(start, n)
        if shares_random and random.getstate()[1][-1] != unused:
            return None
    again.block.values = values
    return again.block
