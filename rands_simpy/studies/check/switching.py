"""Whether a long run gives the same observations when a selection switches away from it.

It may stay live while other systems run, or be paused and restored from its snapshot.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ModelError
from rands_simpy.engine.diagnostics import listed
from rands_simpy.studies.check.pilot import REPEATED, Pilot
from rands_simpy.studies.check.repeatability import FIXES, first_difference
from rands_simpy.studies.check.report import Finding
from rands_simpy.systems import System
from rands_simpy.systems.randomness import global_generators

_CANDIDATES = 20
_MOST_INTRUDERS = 3
_ON_SAVE = (
    "Make on_save return, as JSON data, every variable that affects the future, counters "
    "included, and read each back from sim.saved. Or remove on_save: the run is then replayed, "
    "which is exact."
)


def with_switches(
    system: System, run_pilot: Callable[[System], Pilot], systems: Sequence[System]
) -> tuple[Pilot, list[Finding]]:
    """The system's pilot, and what switching does to it. It can run in any process."""
    pilot = run_pilot(system)
    repeats = pilot.again is not None and np.array_equal(pilot.again, pilot.values[:REPEATED])
    if not system._source.long_run or not repeats:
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
        also = f" The like happened to {listed(names)}." if names else ""
        yield replace(first, systems=(*first.systems, *names), evidence=first.evidence + also)


def _interrupted(system: System, live: Floats, systems: Sequence[System]) -> Iterator[Finding]:
    intruders = _intruders(system, systems)
    if not intruders:
        return
    stretch = max(len(live) // 4, REPEATED) // len(intruders)
    twin, warning = system._copy(system.seed), None
    try:
        values = twin._draw(1).values
        for intruder in intruders:
            other = intruder._copy(intruder.seed)
            other._draw(1)
            expected = live[: len(values) + stretch]
            block = twin._draw(stretch)
            values, warning = np.append(values, block.values), warning or block.warning
            other._close()
            if not np.array_equal(values, expected):
                break
    finally:
        twin._close()
    if not np.array_equal(values, expected):
        when = f'"{intruder.name}" started in the middle of its run, as it would in a selection'
        yield _changed(system, expected, values, "state-leak", when, FIXES["state-leak"])
    elif warning:  # the run noticed and was rebuilt, which costs only time
        evidence = warning.partition(" Keep the value")[0]
        yield Finding("state-leak", (system.name,), evidence, FIXES["state-leak"], fault=False)


def _intruders(system: System, systems: Sequence[System]) -> list[System]:
    """A few other systems that between them differ from this one in as many ways as may be."""
    others = [s for s in systems if s.name != system.name and s._source.size is None]
    places = np.linspace(0, len(others) - 1, min(len(others), _CANDIDATES)).astype(int)
    ours = system._source.definition()
    ways: dict[int, set[object]] = {}
    for place in places.tolist():
        theirs = others[place]._source.definition()
        ways[place] = {"name", ("model", theirs["model"] == ours["model"])}
        for name, value in theirs["params"].items():
            if value != ours["params"].get(name):
                ways[place].add(("parameter", name))
    chosen: list[System] = []
    while any(ways.values()) and len(chosen) < _MOST_INTRUDERS:
        best = max(ways, key=lambda place: len(ways[place]))
        chosen.append(others[best])
        ways = {place: left - ways[best] for place, left in ways.items()}
    return chosen


def _restored(system: System, live: Floats) -> Iterator[Finding]:
    """Early pauses leave a forgotten variable the most time to matter; later ones, to grow."""
    twin, n = system._copy(system.seed), len(live)
    try:
        values = twin._draw(1).values
        for end in sorted({3, n // 8, n // 4, n // 2, n} - {0, 1}):
            try:
                if twin.pause()._cursor.get("snapshot") is None:
                    return
            except ModelError as error:
                yield Finding("snapshot", (system.name,), str(error), _ON_SAVE, fault=False)
                return
            block = twin._draw(end - len(values))
            values = np.append(values, block.values)
            if not np.array_equal(values, live[:end]):
                when = "paused and restored from its snapshot"
                yield _changed(system, live[:end], values, "snapshot", when, _ON_SAVE)
                return
            if block.warning:  # it was replayed instead, which costs only time
                evidence = block.warning.partition(" Check that")[0]
                yield Finding("snapshot", (system.name,), evidence, _ON_SAVE, fault=False)
                return
    finally:
        twin._close()


def _changed(
    system: System, live: Floats, values: Floats, kind: str, when: str, fix: str
) -> Finding:
    """Blames the switch only if a run that is left alone does repeat this far."""
    control = system._copy(system.seed)
    again = control._draw(len(live)).values
    control._close()
    if not np.array_equal(again, live):
        kind, when, values = "not-repeatable", "run again in this process", again
        fix = FIXES[kind]
    evidence = (
        f'With one seed, "{system.name}" gave other output when {when}: '
        f"{first_difference(live, values)}."
    )
    return Finding(kind, (system.name,), evidence, fix)
