"""All the simulating that ``check`` does for one system. It can run in any process."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy._rounding import is_constant
from rands_simpy.engine.diagnostics.steady_state import growth
from rands_simpy.engine.repetition import Repetition, first_difference
from rands_simpy.systems import Driver
from rands_simpy.systems.adapters.function import ReplicatedFunction
from rands_simpy.systems.adapters.seed_recognition import patched_seeding
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.replications.model import ReplicatedModel
from rands_simpy.systems.source import Block, joined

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
    objective: Floats = field(default_factory=lambda: np.empty(0))  # usually the same
    limited: Mapping[str, Floats] = field(default_factory=dict)  # the metrics with constraints
    error: str | None = None
    error_code: str | None = None
    sample_seconds: float = math.nan
    repeat_seconds: float = 0.0  # what it takes to make the first observations again
    others_vary: bool = False  # whether any other metric does
    warmup: float = 0.0
    batch_size: int = 1
    again: Floats | None = None  # the first observations, made a second time
    unrepeated: str | None = None  # a constrained metric that differed the second time
    fixed_seed: tuple[str, str] | None = None  # a line, and the seed that it always gives
    shared_seed: Sequence[str] = ()  # the lines at which two generators get one seed
    doubts: Sequence[Doubt] = ()  # that the system has about its own observations
    growing: tuple[str, Floats] | None = None  # a level, and its mean in each tenth of a long run
    quarters: Floats | None = None  # for some runs, the metric in each quarter after the warm-up

    @property
    def repeats(self) -> bool:
        """Whether the first observations came out the same when they were made again here."""
        return self.again is not None and not first_difference(self.values[:REPEATED], self.again)

    @property
    def sd(self) -> float:
        if len(self.values) < 2:
            return math.nan
        unit = 2.0 ** (math.frexp(np.abs(self.values).max())[1] - 1)  # keeps the squares in range
        return unit * float((self.values / unit).std(ddof=1))


def run_pilot(system: Driver, n: int | None, seconds: float) -> Pilot:
    """``n`` observations; if ``None``, as many as are useful and fit in ``seconds``."""
    pilot, source = Pilot(system.name), system.source
    with global_generators.kept_for_caller():
        _sample(pilot, system.copy(), n, seconds)
        if pilot.error is None and not system.is_recorded:
            pilot.again = _repeat(pilot, system)
            seedable = (
                isinstance(source, ReplicatedFunction | ReplicatedModel) or system.is_long_run
            )
            if seedable and pilot.repeats:
                pilot.fixed_seed = _harmful_seed(system, pilot.values[: REPEATED // 2])
            if pilot.fixed_seed is None:
                with Repetition(system) as run:
                    pilot.shared_seed = patched_seeding.lines_with_one_seed(lambda: run.draw(0, 1))
            if isinstance(source, ReplicatedModel):
                pilot.quarters = _quarters(source, system.seed, pilot)
    return pilot


def metric_to_examine(systems: Sequence[Driver]) -> str | None:
    """If the objective is a fixed price, which can show no fault: a constraint's metric."""
    varying: list[str] = []
    for system in systems:
        with global_generators.kept_for_caller(), Repetition(system) as run:
            values = run.draw(0, REPEATED)
        if len(values) < REPEATED or not is_constant(values):
            return None
        columns = run.block.metrics
        varying += [name for name in system.source.also if not is_constant(columns[name].values)]
    return [*varying, *systems[0].source.also][0]


def _sample(pilot: Pilot, system: Driver, n: int | None, seconds: float) -> None:
    source = system.source
    pilot.batch_size = getattr(system.design or source, "batch_size", 1)
    pilot.warmup = getattr(system.design, "warmup", 0.0)
    n = source.recorded_length or n
    wanted, began, blocks = n or _FEWEST, perf_counter(), []
    try:
        while True:
            start = perf_counter()
            block = system.draw(wanted)
            spent = perf_counter() - start - block.switching_seconds
            blocks.append(block)
            pilot.values = np.append(pilot.values, block.values)
            if block.error is not None:
                pilot.error, pilot.error_code = str(block.error), block.error_code
                return
            if not system.is_recorded:
                pilot.sample_seconds = spent / wanted
            pilot.others_vary |= any(
                len(np.unique(c.with_zeros())) > 1 for c in block.metrics.values()
            )
            pilot.warmup = (block.tuned or {}).get("warmup", pilot.warmup)
            pilot.batch_size = int((block.tuned or {}).get("batch_size", pilot.batch_size))
            wanted = len(pilot.values)
            most = max(_MOST, _MOST_RAW // pilot.batch_size) if system.is_long_run else _MOST
            if (
                n
                or wanted >= most
                or perf_counter() + wanted * pilot.sample_seconds > began + seconds
            ):
                return
    finally:
        system.close()
        _note_runs(pilot, blocks)
        pilot.objective = pilot.values
        if source.also and len(pilot.values):
            columns = joined(blocks).metrics
            pilot.limited = limited = {name: columns[name].values for name in source.also}
            if source.shown is not None:
                pilot.objective, limited[source.shown] = limited[source.shown], pilot.values


def _note_runs(pilot: Pilot, blocks: Sequence[Block]) -> None:
    noted = {code: doubt for b in blocks for code, (_, doubt) in (b.doubts_if_used or {}).items()}
    pilot.doubts = list(noted.values())
    if blocks and blocks[-1].levels and len(pilot.values) >= 10:
        for name, column in joined(blocks).metrics.items():
            if name in blocks[-1].levels and (tenths := growth(column)) is not None:
                pilot.growing = name, tenths
                return


def _repeat(pilot: Pilot, system: Driver) -> Floats:
    """In two halves. Between them another long run starts, as it would in a selection."""
    began, half = perf_counter(), REPEATED // 2
    with Repetition(system) as again, Repetition(system.copy(system.seed + 1)) as other:
        values = again.draw(0, half)
        for name, first in pilot.limited.items() if len(values) == half else ():
            if name != system.source.shown and first_difference(
                first[:half], again.block.metrics[name].values
            ):
                pilot.unrepeated = name
        if system.is_long_run:
            other.draw(0, half)
        values = np.append(values, again.draw(len(values), half))
    pilot.repeat_seconds = perf_counter() - began
    return values


def _harmful_seed(system: Driver, values: Floats) -> tuple[str, str] | None:
    """A fixed seed on which the output depends. Many models seed by default, then seed again."""
    for fixed in _fixed_seeds(system)[:_MOST_SEEDS_TRIED]:
        with patched_seeding.noting_seeds(move=fixed), Repetition(system) as again:
            difference = again.compare(0, values)
        if difference is not None and again.block.error is None:
            return fixed
    return None


def _fixed_seeds(system: Driver) -> list[tuple[str, str]]:
    """The lines that give a generator the same seed whatever the system's seed is."""
    seen: list[set[tuple[str, str]]] = []
    while len(seen) < 3 and (not seen or set.intersection(*seen)):
        other = system.copy(seeds.mixed_seed(system.seed, len(seen)))
        with patched_seeding.noting_seeds() as noted, Repetition(other) as run:
            run.draw(0, 1)
        seen.append(noted)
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
                runs.append(source.windows(key, ends).values[1:])
            except Exception:  # the metric has no meaning over a part of the run
                return None
    return np.array(runs)
