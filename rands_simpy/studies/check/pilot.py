"""All the simulating that ``check`` does for one system. It can run in any process."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems import System
from rands_simpy.systems.adapters.function import ReplicatedFunction
from rands_simpy.systems.adapters.seed_recognition import patched_seeding
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.replications.model import ReplicatedModel

REPEATED = 6  # observations that are made again, here and in fresh processes
_FEWEST = 20
_MOST = 320
_MOST_RAW = 20_480  # raw values of a long run, which tell little one by one
_TRACED_RUNS = 20
_MOST_SEEDS_TRIED = 30


@dataclass
class Pilot:
    name: str
    values: Floats = field(default_factory=lambda: np.empty(0))
    error: str | None = None
    sample_seconds: float = math.nan
    repeat_seconds: float = 0.0  # what it takes to make the first observations again
    others_vary: bool = False  # whether any other metric does
    warmup: float = 0.0
    batch_size: int = 1
    again: Floats | None = None  # the first observations, made a second time
    fixed_seed: tuple[str, str] | None = None  # a line, and the seed that it always gives
    quarters: Floats | None = None  # for some runs, the metric in each quarter after the warm-up

    @property
    def sd(self) -> float:
        if len(self.values) < 2:
            return math.nan
        unit = 2.0 ** (math.frexp(np.abs(self.values).max())[1] - 1)  # keeps the squares in range
        return unit * float((self.values / unit).std(ddof=1))


def run_pilot(system: System, n: int | None, seconds: float) -> Pilot:
    """``n`` observations; if ``None``, as many as are useful and fit in ``seconds``."""
    pilot, source = Pilot(system.name), system._source
    with global_generators.kept_for_caller():
        _sample(pilot, system._copy(system.seed), n, seconds)
        if pilot.error is None and source.size is None:
            pilot.again = _repeat(pilot, system)
            seedable = isinstance(source, ReplicatedFunction | ReplicatedModel) or source.long_run
            if seedable and np.array_equal(pilot.again, pilot.values[:REPEATED]):
                pilot.fixed_seed = _harmful_seed(system, pilot.values[: REPEATED // 2])
            if isinstance(source, ReplicatedModel):
                pilot.quarters = _quarters(source, system.seed, pilot)
    return pilot


def _sample(pilot: Pilot, system: System, n: int | None, seconds: float) -> None:
    source = system._source
    pilot.batch_size = getattr(system.design or source, "batch_size", 1)
    pilot.warmup = getattr(system.design, "warmup", 0.0)
    n = n if source.size is None else source.size
    wanted, began = n or _FEWEST, perf_counter()
    try:
        while True:
            start = perf_counter()
            block = system._draw(wanted)
            spent = perf_counter() - start - block.switching_seconds
            pilot.values = np.append(pilot.values, block.values)
            if block.error is not None:
                pilot.error = str(block.error)
                return
            if source.size is None:
                pilot.sample_seconds = spent / wanted
            pilot.others_vary |= any(len(np.unique(c)) > 1 for c in block.others.values())
            pilot.warmup = (block.tuned or {}).get("warmup", pilot.warmup)
            pilot.batch_size = int((block.tuned or {}).get("batch_size", pilot.batch_size))
            wanted = len(pilot.values)
            most = max(_MOST, _MOST_RAW // pilot.batch_size) if source.long_run else _MOST
            if (
                n
                or wanted >= most
                or perf_counter() + wanted * pilot.sample_seconds > began + seconds
            ):
                return
    finally:
        system._close()


def _repeat(pilot: Pilot, system: System) -> Floats:
    """In two halves. Between them another long run starts, as it would in a selection."""
    began, half = perf_counter(), REPEATED // 2
    twin, other = system._copy(system.seed), system._copy(system.seed + 1)
    try:
        values = twin._draw(half).values
        if system._source.long_run:
            other._draw(half)
        return np.append(values, twin._draw(half).values)
    finally:
        twin._close()
        other._close()
        pilot.repeat_seconds = perf_counter() - began


def _harmful_seed(system: System, values: Floats) -> tuple[str, str] | None:
    """A fixed seed on which the output depends. Many models seed by default, then seed again."""
    for fixed in _fixed_seeds(system)[:_MOST_SEEDS_TRIED]:
        twin = system._copy(system.seed)
        with patched_seeding.noting_seeds(move=fixed):
            block = twin._draw(len(values))
            twin._close()
        if block.error is None and not np.array_equal(block.values, values):
            return fixed
    return None


def _fixed_seeds(system: System) -> list[tuple[str, str]]:
    """The lines that give a generator the same seed whatever the system's seed is."""
    seen: list[set[tuple[str, str]]] = []
    while len(seen) < 3 and (not seen or set.intersection(*seen)):
        other = system._copy(seeds.mixed_seed(system.seed, len(seen)))
        with patched_seeding.noting_seeds() as noted:
            other._draw(1)
            other._close()
        seen.append({found for found in noted if not found[0].startswith("global_generators.py")})
    return sorted(set.intersection(*seen))


def _quarters(source: ReplicatedModel, seed: int, pilot: Pilot) -> Floats | None:
    if source.design.until is None:
        return None
    ends, runs = np.linspace(pilot.warmup, source.design.until, 5).tolist(), []
    with global_generators.Borrowed():
        for number in range(min(_TRACED_RUNS, len(pilot.values))):
            key = seeds.run_key(seed, number)
            global_generators.seed(key)
            try:
                runs.append(source.window_values(key, ends)[1:])
            except Exception:  # the metric has no meaning over a part of the run
                return None
    return np.array(runs)
