"""Whether a long run follows a day or a week that its design does not know of."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from time import perf_counter

from rands_simpy.engine.repetition import Repetition
from rands_simpy.studies.check.pilot import Pilot
from rands_simpy.studies.check.report import Finding
from rands_simpy.systems import Driver, SteadyState
from rands_simpy.systems.designs import window_length
from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.steady_state.cycles import Cycle, cycle_advice, look_for_cycle
from rands_simpy.systems.steady_state.trace import Trace

# How many raw values to look at first, and how many lie between two readings of the clock.
_RECORDED, _WINDOWS = (25_600, 100), (512, 1)
_TIMES_AS_FAR = 16  # at most, if those change slowly
_MOST_SECONDS = 10.0


def cycle_findings(drivers: Sequence[Driver], pilots: Sequence[Pilot]) -> Iterator[Finding]:
    """Looks at one system only, since a cycle comes from inputs that the systems share."""
    for driver, pilot in zip(drivers, pilots, strict=True):
        if isinstance(driver.design, SteadyState) and not driver.design.cycle and pilot.repeats:
            cycle = _cycle(driver, driver.design, pilot.warmup)
            if cycle is not None and cycle.values > pilot.batch_size:
                evidence = (
                    f'The output of "{driver.name}" follows a cycle of about {cycle.values:,.0f} '
                    f"values, and an observation covers {pilot.batch_size:,}. A study may end "
                    "before it has seen a whole cycle."
                )
                yield Finding("cycle", (driver.name,), evidence, cycle_advice(cycle.length))
            return


def _cycle(driver: Driver, design: SteadyState, warmup: float) -> Cycle | None:
    first, stride = _WINDOWS if window_length(design) else _RECORDED
    trace, deadline = Trace(stride, warmup), perf_counter() + _MOST_SECONDS

    def extend(length: int) -> None:
        while len(trace) < length and perf_counter() < deadline:
            if len(values := run.draw(len(trace), stride)) < stride:
                return
            trace.append(values, run.block.time)

    run = Repetition(driver.unbatched(), {"warmup": warmup}, keeps_metrics=False)
    with global_generators.kept_for_caller(), run:
        extend(first)
        return look_for_cycle(trace, extend, _TIMES_AS_FAR * first) if len(trace) else None
