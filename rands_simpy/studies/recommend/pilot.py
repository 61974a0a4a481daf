"""A short pilot of a few systems, to see what kind of output they give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._rounding import is_constant
from rands_simpy._skewness import skewness
from rands_simpy.engine import system_list
from rands_simpy.engine.diagnostics.correlation import correlations
from rands_simpy.engine.study import announce
from rands_simpy.systems import Driver
from rands_simpy.systems.randomness import global_generators

_SYSTEMS = 5
_FEWEST, _MOST = 10, 320  # observations of each
_FAR_OUT = 8  # times the distance between the quartiles; exponential output seldom goes so far


class RareEvent(NamedTuple):
    """Values far out on one side of a system's usual ones."""

    size: float  # their mean distance from the median, with its sign
    chance: float
    is_paired: bool  # seen in a difference between systems, so its sign says nothing


@dataclass(frozen=True)
class PilotSummary:
    correlated: bool
    binary: bool = False
    skewness: float = 0.0  # its size, averaged over the systems
    events: tuple[RareEvent, ...] = ()


def summarise_pilot(
    systems: Sequence[Driver], seed: int, seconds: float, *, crn: bool
) -> PilotSummary:
    """Only recorded output is looked at if there is any, and raw long runs need no pilot."""
    if recorded := [system for system in systems if system.is_recorded]:
        copies = system_list.seeded(_evenly_spaced(recorded), seed, crn=crn)
        series = {
            system.name: _sample(system, system.source.recorded_length or 0) for system in copies
        }
        return PilotSummary(_correlated(series, crn=crn, recorded=True))
    long_runs = [system for system in systems if system.is_long_run]
    if any(getattr(system.design, "batch_size", 1) == 1 for system in long_runs):
        return PilotSummary(correlated=True)

    copies = system_list.seeded(_evenly_spaced(systems), seed, crn=crn)
    rows = _pilot(copies, seconds)
    varied = {s.name: row for s, row in zip(copies, rows, strict=True) if not is_constant(row)}
    if not varied:
        announce(
            "Each system's observations were all equal in the pilot, so this advice rests on "
            "nothing. The model may be fixing its own seed: rs.check can tell."
        )
        return PilotSummary(correlated=False)
    events = [event for row in rows for event in _rare_events(row, is_paired=False)]
    if crn:  # noise that the systems share may hide an event, which their differences then show
        differences = rows[1:] - rows[:-1]
        events += [event for row in differences for event in _rare_events(row, is_paired=True)]
    return PilotSummary(
        correlated=bool(long_runs) and _correlated(varied, crn=crn, recorded=False),
        binary=bool(np.isin(rows, (0, 1)).all()),
        skewness=float(np.mean([abs(skewness(row)) for row in varied.values()])),
        events=tuple(events),
    )


def _rare_events(values: Floats, *, is_paired: bool) -> Iterator[RareEvent]:
    """On each side, the furthest value and those at least half as far, if they stand well out."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    for side in (1, -1):
        distances = side * (values - median)
        if distances.max() > _FAR_OUT * (high - low):
            far = distances[distances >= distances.max() / 2]
            yield RareEvent(side * float(far.mean()), len(far) / len(values), is_paired)


def _evenly_spaced(systems: Sequence[Driver]) -> list[Driver]:
    places = np.linspace(0, len(systems) - 1, min(len(systems), _SYSTEMS)).round()
    return [systems[int(place)] for place in places]


def _pilot(systems: Sequence[Driver], seconds: float) -> Floats:
    """A row for each system, doubled in length for as long as that fits in ``seconds``."""
    rows, began = np.empty((len(systems), 0)), perf_counter()
    try:
        with global_generators.kept_for_caller():
            while not rows.size or (rows.shape[1] < _MOST and perf_counter() - began < seconds / 2):
                more = [_sample(system, rows.shape[1] or _FEWEST) for system in systems]
                rows = np.hstack([rows, more])
    finally:
        for system in systems:
            system.close()
    return rows


def _sample(system: Driver, n: int) -> Floats:
    block = system.draw(n)
    for doubt in block.doubts:
        announce(doubt)
    if block.error is not None:
        raise block.error
    return block.values


def _correlated(series: dict[str, Floats], *, crn: bool, recorded: bool) -> bool:
    usable = {name: x for name, x in series.items() if len(x) >= _FEWEST and not is_constant(x)}
    return bool(correlations(usable, crn=crn, recorded=recorded))
