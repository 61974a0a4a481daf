"""The systems that a study runs: checked, named, and copied under their seeds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.systems import System
from rands_simpy.systems.randomness import seeds


def checked_systems(systems: Iterable[System], fewest: int = 2) -> list[System]:
    """The systems as a list, each with a name of its own."""
    if isinstance(systems, System):
        systems = [systems]
    if not isinstance(systems, Iterable):
        raise _validate.refuse("systems", "be a list of System", systems)
    listed = list(systems)
    for place, system in enumerate(listed):
        if not isinstance(system, System):
            raise _validate.refuse(
                "systems",
                "each be a System",
                system,
                "Wrap a model in rs.System(model, params), or numbers in rs.System.from_data.",
            )
        if system._source.size is not None and system._name is None:
            listed[place] = system._copy(0, f"system {place + 1}")
    if len(listed) < fewest:
        raise ArgumentError(
            f"At least {'two systems are' if fewest == 2 else 'one system is'} needed, got "
            f"{len(listed)}. Make a System for each configuration."
        )
    name, times = Counter(system.name for system in listed).most_common(1)[0]
    if times > 1:
        raise ArgumentError(
            f'System names must differ, but {times} systems are called "{name}". '
            "Remove the duplicate, or give each its own name=."
        )
    return listed


def study_seed(systems: Sequence[System], seed: int | None) -> int:
    """``seed``, else the one that all the systems were given, else a fresh one."""
    if seed is not None:
        return seed
    given = {system._given_seed for system in systems if system._source.size is None}
    shared = given.pop() if len(given) == 1 else None
    return seeds.fresh_seed() if shared is None else shared


def seeded(systems: Sequence[System], seed: int, *, crn: bool) -> list[System]:
    """Copies at their start: all under ``seed``, or each under ``seed`` mixed with its name."""
    named = ((system, system.name) for system in systems)
    return [s._copy(seed if crn else seeds.mixed_seed(seed, name), name) for s, name in named]
