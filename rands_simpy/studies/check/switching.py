"""Whether a long run gives the same observations when a selection switches away from it.

It may stay live while other systems run, or be paused and restored from its snapshot.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ModelError
from rands_simpy.engine.repetition import Repetition, first_difference
from rands_simpy.studies.check.pilot import REPEATED, Pilot
from rands_simpy.studies.check.repeatability import FIXES
from rands_simpy.studies.check.report import Finding
from rands_simpy.systems import Driver
from rands_simpy.systems.randomness import global_generators

_CANDIDATES = 20
_MOST_OTHERS = 3
_ON_SAVE = (
    "Make on_save return, as JSON data, every variable that affects the future, counters "
    "included, and read each back from sim.saved. Or remove on_save: the run is then replayed, "
    "which is exact."
)


def with_switches(
    system: Driver, run_pilot: Callable[[Driver], Pilot], systems: Sequence[Driver]
) -> tuple[Pilot, list[Finding]]:
    """The system's pilot, and what switching does to it. It can run in any process."""
    pilot = run_pilot(system)
    if not system.is_long_run or not pilot.repeats:
        return pilot, []
    with global_generators.kept_for_caller():
        found = [*_interrupted(system, pilot.values, systems), *_restored(system, pilot.values)]
    return pilot, found


def merged(found: Sequence[Finding], known: Sequence[Finding]) -> Iterator[Finding]:
    """One finding of each kind, about the systems not already ``known`` not to repeat."""
    explained = {name for finding in known if finding.fault for name in finding.systems}
    groups: dict[tuple[str, bool], list[Finding]] = {}
    for finding in found:
        if finding.systems[0] not in explained:
            groups.setdefault((finding.kind, finding.fault), []).append(finding)
    for first, *others in groups.values():
        names = list(dict.fromkeys(finding.systems[0] for finding in others))
        also = f" The same goes for {listed(names)}." if names else ""
        yield replace(first, systems=(*first.systems, *names), evidence=first.evidence + also)


def _interrupted(system: Driver, live: Floats, systems: Sequence[Driver]) -> Iterator[Finding]:
    others = _unlike(system, systems)
    if not others:
        return
    stretch = max(len(live) // 4, REPEATED) // len(others)
    copy, doubts = system.copy(), list[Doubt]()
    try:
        values = copy.draw(1).values
        for starting in others:
            other = starting.copy()
            other.draw(1)
            expected = live[: len(values) + stretch]
            block = copy.draw(stretch)
            values = np.append(values, block.values)
            doubts += block.doubts
            other.close()
            if not np.array_equal(values, expected):
                break
    finally:
        copy.close()
    if not np.array_equal(values, expected):
        when = f'"{starting.name}" started in the middle of its run, as it would in a selection'
        yield _changed(system, expected, values, "state-leak", when, FIXES["state-leak"])
    elif shared := [doubt for doubt in doubts if doubt.code == "shared-variable"]:
        evidence = shared[0].evidence  # the run noticed and was rebuilt, which costs only time
        yield Finding("state-leak", (system.name,), evidence, FIXES["state-leak"], fault=False)


def _unlike(system: Driver, systems: Sequence[Driver]) -> list[Driver]:
    """A few other systems that between them differ from this one in as many ways as may be."""
    others = [s for s in systems if s.name != system.name and not s.is_recorded]
    places = np.linspace(0, len(others) - 1, min(len(others), _CANDIDATES)).astype(int)
    ours = system.definition
    ways: dict[int, set[object]] = {}
    for place in places.tolist():
        theirs = others[place].definition
        ways[place] = {"name", ("model", theirs["model"] == ours["model"])}
        for name, value in theirs["params"].items():
            if value != ours["params"].get(name):
                ways[place].add(("parameter", name))
    chosen: list[Driver] = []
    while any(ways.values()) and len(chosen) < _MOST_OTHERS:
        best = max(ways, key=lambda place: len(ways[place]))
        chosen.append(others[best])
        ways = {place: left - ways[best] for place, left in ways.items()}
    return chosen


def _restored(system: Driver, live: Floats) -> Iterator[Finding]:
    """Early pauses leave a forgotten variable the most time to matter; later ones, to grow."""
    copy, n = system.copy(), len(live)
    try:
        values = copy.draw(1).values
        for end in sorted({3, n // 8, n // 4, n // 2, n} - {0, 1}):
            try:
                copy.pause()
            except ModelError as error:
                yield Finding("snapshot", (system.name,), str(error), _ON_SAVE, fault=False)
                return
            if not copy.has_snapshot:
                return
            block = copy.draw(end - len(values))
            values = np.append(values, block.values)
            if not np.array_equal(values, live[:end]):
                when = "paused and restored from its snapshot"
                yield _changed(system, live[:end], values, "snapshot", when, _ON_SAVE)
                return
            if failed := [doubt for doubt in block.doubts if doubt.code == "snapshot-failed"]:
                evidence = failed[0].evidence  # it was replayed instead, which costs only time
                yield Finding("snapshot", (system.name,), evidence, _ON_SAVE, fault=False)
                return
    finally:
        copy.close()


def _changed(
    system: Driver, live: Floats, values: Floats, kind: str, when: str, fix: str
) -> Finding:
    """Blames the switch only if a run that is left alone does repeat this far."""
    with Repetition(system) as control:
        difference = control.compare(0, live)
    if difference is None:
        difference = first_difference(live, values)
    else:
        kind, when, fix = "not-repeatable", "run again in this process", FIXES["not-repeatable"]
    evidence = f'With one seed, "{system.name}" gave other output when {when}: {difference}.'
    return Finding(kind, (system.name,), evidence, fix)
