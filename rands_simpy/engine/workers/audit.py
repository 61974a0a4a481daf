"""The caller makes a few of the workers' observations again, to see that they run its model.

It repeats only what a worker has returned, so a model that kills its process cannot kill the
caller. The repeats are not counted as samples, and may differ by rounding.

- As the first blocks come back, it repeats at least one observation of each model. A store gets
  those blocks only afterwards.
- Before a result, it repeats some of each winner's, and then some of up to 30 other systems. It
  gives those longer if there is no winner, as in ``estimate``, or if something is known to differ
  on the workers.

It misses a difference that does not show in those few observations. It can tell nothing about a
model that raises in the caller or does not repeat itself there, or, with Dask, one that draws from
Python's ``random``.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.repetition import ROUNDING, Difference, first_difference, made_again
from rands_simpy.engine.study import Study
from rands_simpy.engine.workers.module_copying import modules
from rands_simpy.systems import Driver
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.source import Block

_QUICK_SECONDS = 0.03  # for each model, though one observation is always repeated
_FIRST = 32  # observations of a system, beyond which a long run is not followed
_MOST_MODELS = 100
_MOST_OTHERS = 30  # systems that are looked at beside the winners
# The time allowed for those others: so many seconds or this share of the study, whichever is more.
_BRIEF, _THOROUGH = (0.25, 0.02), (5.0, 0.1)
_MOST_NAMED = 5


class Returned(NamedTuple):
    """Observations from a worker, starting at number ``start``, and the time that they took."""

    start: int
    values: Floats
    tuned: dict[str, float] | None
    seconds: float
    metrics: Mapping[str, Column] = {}


class Audit:
    def __init__(self, executor: Any, differences: Collection[str] = ()) -> None:
        """``differences`` names what is known to differ on the workers. The pool adds to it."""
        self._asked: Sequence[str] | None = ()  # metrics to compare as well, or None for all
        self._doubt: Doubt | None = None
        self._executor = executor
        self._differences = differences
        self._spent: dict[object, float] = {}  # seconds, by model
        self._waiting: list[tuple[Driver, Returned]] = []
        self._examined: set[Driver] = set()
        self._began = perf_counter()

    def note(self, driver: Driver, start: int, block: Block, seconds: float) -> bool:
        """A worker has returned ``block``. Returns whether ``settle`` is to look at it."""
        spent = self._spent.get(_model(driver))
        is_due = len(self._spent) < _MOST_MODELS if spent is None else spent < _QUICK_SECONDS
        if not len(block.values) or not (is_due or self._is_suspect(driver)):
            return False
        self._spent.setdefault(_model(driver), 0.0)
        returned = Returned(start, block.values, block.tuned, seconds, block.metrics)
        self._waiting.append((driver, returned))
        return True

    def _is_suspect(self, driver: Driver) -> bool:
        """Whether to check this system now, because something is known to differ on the workers.

        That may affect only some systems, and an early check keeps their values out of a store.
        """
        if not self._differences or len(self._examined) >= _MOST_OTHERS or driver in self._examined:
            return False
        return sum(self._spent.values()) < self._allowed(_THOROUGH)

    def _allowed(self, effort: tuple[float, float]) -> float:
        return max(effort[0], effort[1] * (perf_counter() - self._began))

    def settle(self) -> None:
        """Repeat what has been noted, as far as time allows. Raises if a value differs."""
        waiting, self._waiting = self._waiting, []
        for driver, returned in waiting:
            spent, began = self._spent[_model(driver)], perf_counter()
            fit = int((_QUICK_SECONDS - spent) * len(returned.values) / max(returned.seconds, 1e-9))
            least = int(not spent or self._is_suspect(driver))
            n = min(max(fit, least), len(returned.values), _FIRST)
            if driver.is_long_run:
                n = min(n, _FIRST - returned.start)
            if n > 0:
                self._compare(driver, returned, n)
                self._spent[_model(driver)] += perf_counter() - began
            elif not driver.is_long_run:  # the time that is left is too short for one
                self._spent[_model(driver)] = max(spent, _QUICK_SECONDS)

    def conclude(
        self,
        study: Study,
        winners: Sequence[int],
        metrics: Sequence[str] | None,
        reused: Ints,
    ) -> None:
        """Before a result: repeat some of each winner's observations, and then of the others'.

        A loser matters too, since it may have lost only on the workers. With no winners, all
        matter alike. The first ``reused`` observations of each system came from a store.
        """
        self.settle()
        self._asked = metrics
        for i in winners:
            self._examine(study, i, int(reused[i]), _QUICK_SECONDS)
        allowed = self._allowed(_THOROUGH if self._differences or not winners else _BRIEF)
        end = perf_counter() + allowed
        for i in islice(_from_both_ends(study, winners), _MOST_OTHERS):
            if perf_counter() + study.ledger.sample_seconds < end:
                each = min(_QUICK_SECONDS, allowed / _MOST_OTHERS)
                self._examine(study, i, int(reused[i]), each)
        if self._doubt is not None:
            study.warn(self._doubt)

    def _examine(self, study: Study, i: int, first: int, seconds: float) -> None:
        table, driver = study.table, study.table.drivers[i]
        values = table.observations[i][: table.used[i]] * table.observations.sign
        fit = int(seconds / max(study.ledger.sample_seconds, 1e-9))
        if driver.is_recorded or first >= len(values) or (not fit and driver in self._examined):
            return
        if driver.is_long_run:
            stretches = [(0, min(max(fit, 1), _FIRST, len(values)))]
        else:  # a rare difference is most likely to show in the most unusual replications
            ends = [first + int(values[first:].argmin()), first + int(values[first:].argmax())]
            unusual = sorted(ends, key=lambda j: -abs(values[j] - values.mean()))
            stretches = [(j, 1) for j in unusual[: max(fit, 1)]]
            if fit > 2:
                stretches.append((first, min(fit - 2, _FIRST, len(values) - first)))
        for start, n in stretches:
            metrics = table.observations.metrics(i, start, start + n)
            returned = Returned(start, values[start : start + n], table.tuned.get(i), 0, metrics)
            self._compare(driver, returned, n)

    def _compare(self, driver: Driver, returned: Returned, n: int) -> None:
        self._examined.add(driver)
        if (ours := self._again(driver, returned, n)) is None:
            return
        theirs = _columns(returned.values, returned.metrics, slice(n))
        control = None
        wanted = theirs if self._asked is None else ("", *driver.source.also, *self._asked)
        for name in sorted(theirs.keys() & ours.keys() & set(wanted)):
            found = first_difference(
                theirs[name], ours[name], start=returned.start, tolerance=ROUNDING
            )
            if found is None:
                continue
            # A model that does not repeat itself here either tells nothing about the workers.
            control = control or self._again(driver, returned, n) or {}
            if name in control and not first_difference(ours[name], control[name]):
                self._report(driver, name, found)

    def _report(self, driver: Driver, metric: str, found: Difference) -> None:
        what = f'"{metric}" in ' if metric else ""
        evidence = (
            f'A worker simulates "{driver.name}" differently from this process: {what}observation '
            f"{found.observation} is {found.first:.12g} there and {found.second:.12g} here. "
            f"{self._cause()}"
        )
        fix = "Pass what the model needs as a parameter, or run with workers=1."
        if not metric or metric in driver.source.also or self._asked is not None:
            raise ArgumentError(f"{evidence} {fix}")
        # Only warn: nobody asked for this metric, and it may be meant to differ, like a process id.
        self._doubt = self._doubt or Doubt("workers-differ", [driver.name], evidence, fix)

    def _cause(self) -> str:
        known = [*self._differences, *(f'"{name}"' for name in modules.patched_in_libraries())]
        if not known:
            return (
                "Most likely the model reads a file that differs on the worker, or a setting "
                "inside an installed package, or it loops over a set."
            )
        more = f" and {len(known) - _MOST_NAMED:,} more" if len(known) > _MOST_NAMED else ""
        return f"What differs there and was not copied: {', '.join(known[:_MOST_NAMED])}{more}."

    def _again(self, driver: Driver, returned: Returned, n: int) -> dict[str, Floats] | None:
        """The same observations made here; ``None`` if that fails, as without a worker's files."""
        block = made_again(driver, returned.start, n, returned.tuned, self._executor)
        if block is None or block.error is not None:
            return None
        return _columns(block.values, block.metrics, slice(-n, None))


def _columns(values: Floats, metrics: Mapping[str, Column], part: slice) -> dict[str, Floats]:
    """Each metric's values by name. The compared metric has the empty name."""
    named = {name: np.nan_to_num(column.values[part]) for name, column in metrics.items()}
    return named | {"": values[part]}


def _from_both_ends(study: Study, winners: Sequence[int]) -> Iterator[int]:
    """The other systems, in turn from the best and from the worst."""
    table = study.table
    means = table.observations.means(np.minimum(table.available, _FIRST))
    order = np.argsort(-np.nan_to_num(means), kind="stable")
    in_turn = np.column_stack([order, order[::-1]]).ravel()[: table.k]
    return (i for i in map(int, in_turn) if i not in winners)


def one_of_each_model(drivers: Iterable[Driver]) -> list[Driver]:
    simulated = {_model(s): s for s in drivers if not s.is_recorded}
    return [driver.copy(0) for driver in simulated.values()]


def first_observations(driver: Driver) -> tuple[Block, float]:
    """In a worker: a few observations to audit, for a job that returns none of its own."""
    copy, began = driver.copy(), perf_counter()
    blocks = [copy.draw(1)]
    while len(blocks) < _FIRST and perf_counter() - began < _QUICK_SECONDS:
        if blocks[-1].error is not None:
            break
        blocks.append(copy.draw(1))
    copy.close()
    values = np.concatenate([block.values for block in blocks])
    return Block(values, tuned=blocks[0].tuned), perf_counter() - began


def _model(driver: Driver) -> object:
    return type(driver.source), driver.source.model_name
