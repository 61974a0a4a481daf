"""Whether stored rows are the ones that today's model gives. A few are simulated again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from time import perf_counter
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy.engine.options import Options
from rands_simpy.engine.repetition import ROUNDING, Difference, Repetition
from rands_simpy.engine.store.question import Question
from rands_simpy.engine.workers.pickling import PackedError
from rands_simpy.systems import Driver
from rands_simpy.systems.metric_columns import Column

_QUICK_SECONDS = 0.02  # a system's check goes on for about this long
_LONGEST_STRETCH = 4096
_MOST_RERUN = 20
_BY_CHANCE = 1e-4  # rows that are this unlikely to agree by chance are as good as distinct values
PATIENCE_SECONDS = 30.0  # after this, only one system of each model is checked, if that will do
THOROUGH_SECONDS = 10.0  # for all the systems whose models may have changed


class Rerun(NamedTuple):
    """Stored rows of one system, to be made again. It can be pickled for a worker."""

    driver: Driver
    question: Question
    tuned: Mapping[str, float] | None
    stretches: list[tuple[int, int, dict[str, Column]]]  # first row, length and stored values
    sizes: dict[str, float]  # the typical one of each column
    seconds: float
    may_be_skipped: bool
    enough_rows: float  # once so many have been made again, a quick check's time will do


@dataclass
class Comparison:
    """What came of a ``Rerun``, by key."""

    differing: dict[str, Difference] = field(default_factory=dict)
    not_stored: set[str] = field(default_factory=set)  # part of today's rows, but not of those
    rows: int = 0  # how many were made again, from the first on and without a gap
    not_made: set[str] = field(default_factory=set)  # stored, but no part of today's rows
    labels: dict[str, None] = field(default_factory=dict)  # of today's other metrics, in order
    repeats: bool = True  # whether today's model gave the same twice, where it differed
    error: PackedError | None = None
    tuned: dict[str, float] | None = None
    picked: str | None = None
    doubts: Sequence[Doubt] = ()


def planned(
    driver: Driver,
    question: Question,
    tuned: Mapping[str, float] | None,
    columns: Mapping[str, Column],
    guide: Floats,
    *,
    may_be_skipped: bool,
    thorough_seconds: float,
) -> Rerun:
    """Among the first rows, as many as ``guide`` has. Its values say which rows are unusual.

    Given ``thorough_seconds``, all of them are made again, as far as that time allows.
    """
    recur = len(np.unique(guide[:100])) < len(
        guide[:100]
    )  # if values recur, one match proves little
    chosen = _stretches(driver, guide, recur=recur)
    if thorough_seconds and not driver.is_recorded:
        chosen = ([] if driver.is_long_run else chosen[:3]) + _from_the_start(len(guide))
    stretches = [
        (start, n, {key: column.part(start, start + n) for key, column in columns.items()})
        for start, n in chosen
    ]
    sizes = {key: typical_size(column.values) for key, column in columns.items()}
    seconds = max(_QUICK_SECONDS * (25 if recur else 1), thorough_seconds)
    may_end_early = recur and driver.is_long_run and not thorough_seconds
    enough = _enough_rows(guide[:_LONGEST_STRETCH]) if may_end_early else math.inf
    return Rerun(driver, question, tuned, stretches, sizes, seconds, may_be_skipped, enough)


def _enough_rows(values: Floats) -> float:
    """How many of the first values are very unlikely to be matched by chance."""
    _, kinds, counts = np.unique(values, return_inverse=True, return_counts=True)
    is_enough = np.log(counts[kinds] / len(values)).cumsum() < math.log(_BY_CHANCE)
    return int(is_enough.argmax()) + 1 if is_enough.any() else math.inf


def typical_size(values: Floats) -> float:
    """A value near 0 may be a difference of larger ones, and carry their rounding."""
    finite = np.abs(values[np.isfinite(values)])
    return float(finite.mean()) if len(finite) else 0.0


def _stretches(driver: Driver, values: Floats, *, recur: bool) -> list[tuple[int, int]]:
    source, count = driver.source, len(values)
    if source.recorded_length is not None:
        return [(0, min(count, source.recorded_length))]
    if not source.is_long_run:
        # The most unusual replications exercise the most of a model.
        distance, most = -abs(values - np.median(values)), min(_MOST_RERUN, count)
        unusual = np.argpartition(distance, most - 1)[:most]
        first, *rest = unusual[np.lexsort((unusual, distance[unusual]))].tolist()
        return [(j, 1) for j in dict.fromkeys([first, count - 1, 0, *rest * recur])]
    edges = [0, *(min(8**power, count, _LONGEST_STRETCH) for power in range(5))]
    return [(a, b - a) for a, b in pairwise(edges) if b > a]


def _from_the_start(count: int) -> list[tuple[int, int]]:
    """Stretches that grow by half, so that none overruns the time by much."""
    stretches, start = [], 0
    while start < count:
        stretches.append((start, min(start // 2 + 1, count - start)))
        start += stretches[-1][1]
    return stretches


def compare_all(
    reruns: Sequence[Rerun], options: Options, pilot_seconds: float
) -> list[Comparison | None]:
    """``None`` for one that was skipped. What cannot be run here is run on the study's workers."""
    from rands_simpy.engine.workers.arguments import is_dask

    began, models = perf_counter(), set[str]()
    found: dict[int, Comparison] = {}
    elsewhere = []
    # A Dask client's threads draw from the random module, and would disturb a model here.
    on_dask = options.executor is not None and is_dask(options.executor)
    for place, rerun in enumerate(reruns):
        model = rerun.driver.source.model_name
        if rerun.may_be_skipped and model in models and perf_counter() - began > PATIENCE_SECONDS:
            continue
        models.add(model)
        if rerun.driver.is_recorded or not on_dask:
            found[place] = compared(rerun, pilot_seconds - (perf_counter() - began))
        if options.uses_workers and (place not in found or found[place].error is not None):
            elsewhere.append(place)
    found |= zip(
        elsewhere, _on_workers([reruns[place] for place in elsewhere], options), strict=True
    )
    return [found.get(place) for place in range(len(reruns))]


def _on_workers(reruns: list[Rerun], options: Options) -> Iterator[Comparison]:
    from rands_simpy.engine.workers.parallel_map import parallel_map

    if reruns:
        drivers = [rerun.driver for rerun in reruns]
        with parallel_map(
            compared, reruns, options, drivers=drivers, named=_named, only_on_workers=True
        ) as found:
            yield from found


def _named(rerun: Rerun) -> str:
    return f'the stored observations of "{rerun.driver.name}"'


def compared(rerun: Rerun, pilot_seconds: float = math.inf) -> Comparison:
    found, began = Comparison(), perf_counter()
    with Repetition(rerun.driver, rerun.tuned, pilot_seconds=pilot_seconds) as again:
        for start, n, stored in rerun.stretches:
            made = _rows(again, rerun.question, start, n)
            if again.block.error is not None:
                found.error = PackedError.of(again.block.error)
                break
            found.tuned, found.picked = again.block.tuned, again.block.picked
            found.doubts = [*found.doubts, *again.block.doubts]
            found.labels |= dict.fromkeys(again.block.metrics)
            known = len(found.differing)
            _compare(found, rerun, start, stored, made)
            if start <= found.rows:
                found.rows = max(found.rows, start + n)
            if len(found.differing) > known:
                found.repeats &= _repeats(rerun, found, start, n, made)
            seconds = _QUICK_SECONDS if found.rows >= rerun.enough_rows else rerun.seconds
            if perf_counter() - began > seconds or not found.repeats:
                break
    return found


def _rows(again: Repetition, question: Question, start: int, n: int) -> dict[str, Column]:
    return question.by_key(Column(again.draw(start, n)), again.block.metrics)


def _repeats(
    rerun: Rerun, found: Comparison, start: int, n: int, made: Mapping[str, Column]
) -> bool:
    with Repetition(rerun.driver, found.tuned) as control:
        twice = _rows(control, rerun.question, start, n)
    return any(
        np.array_equal(made[key].values, twice[key].values[-n:], equal_nan=True)
        for key in found.differing.keys() & made.keys() & twice.keys()
    )


def _compare(
    found: Comparison,
    rerun: Rerun,
    start: int,
    stored: Mapping[str, Column],
    made: Mapping[str, Column],
) -> None:
    for key in stored.keys() - made.keys():
        values = stored[key].values
        if (np.isfinite(values) & ((values != 0) | (not stored[key].zero_if_unreported))).any():
            found.not_made.add(key)
    found.not_made -= found.labels.keys()
    for key, column in made.items():
        if rerun.driver.is_long_run and key in stored and key not in rerun.question.wanted:
            continue  # it need not have been read at every observation
        new = column.with_zeros()
        old = stored[key].values if key in stored else np.full(len(new), np.nan)
        if column.zero_if_unreported and key in stored and column.running is None:
            old = np.where(np.isnan(old), 0.0, old)
        if (np.isnan(old) & ~np.isnan(column.values)).any():
            found.not_stored.add(key)
        if difference := first_beyond_rounding(old, new, rerun.sizes.get(key, 0), start):
            found.differing.setdefault(key, difference)


def first_beyond_rounding(old: Floats, new: Floats, size: float, start: int) -> Difference | None:
    """The first stored value that differs by more than another processor would explain."""
    with np.errstate(invalid="ignore"):
        is_close = np.abs(old - new) <= ROUNDING * np.maximum(np.abs(old), size)
    if not (unequal := ~np.isnan(old) & (old != new) & ~is_close).any():
        return None
    j = int(unequal.argmax())
    return Difference(start + j + 1, float(old[j]), float(new[j]))


def edited(driver: Driver, key: str, question: Question, difference: Difference) -> str:
    cause = "its recorded output has changed" if driver.is_recorded else "the model has been edited"
    what = "" if key == question.compared else f'"{key}" in '
    return (
        f'{what}observation {difference.observation} of system "{driver.name}" was '
        f"{difference.first!r} and is now {difference.second!r}, so {cause}"
    )
