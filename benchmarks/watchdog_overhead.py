"""What watching for hangs costs, with and without a timeout, on models that do next to nothing.

python benchmarks/watchdog_overhead.py
"""

import warnings
from contextlib import ExitStack, nullcontext
from functools import partial
from types import SimpleNamespace
from unittest import mock

from _measure import best_seconds, print_table

import rands_simpy as rs


def ticking(env, sim, mean):
    rng = sim.stream("x")
    while True:
        sim.record("x", mean + rng.random())
        yield env.timeout(1)


FUNCTIONS = [rs.System.from_function(lambda rng, m: m + rng.random(), {"m": m}) for m in (0, 1)]
LONG_RUNS = [rs.System(ticking, {"mean": mean}, design=rs.SteadyState()) for mean in (0, 1)]
STUDIES = {
    "replications of one random number": (FUNCTIONS, rs.Rinott(delta=0.04), 1),
    "long runs, with one event for each observation": (LONG_RUNS, rs.Rinott(delta=0.02), 1),
    "studies of 20 samples each": (rs.models.normal_systems([0, 9]), rs.KN(delta=1), 20),
}


def run(systems, procedure, times, timeout=None):
    for _ in range(times):
        rs.select(systems, procedure, goal="max", seed=1, crn=False, timeout=timeout)


def unwatched(*study):
    idle = nullcontext(SimpleNamespace(start=lambda: None))
    with ExitStack() as stack:
        for name in ("engine.select.watching", "systems.driver.Simulation"):
            stack.enter_context(mock.patch(f"rands_simpy.{name}", lambda *_: idle))
        run(*study)


def main():
    warnings.simplefilter("ignore", rs.RandsWarning)
    rows = []
    for label, study in STUDIES.items():
        tasks = partial(unwatched, *study), partial(run, *study), partial(run, *study, timeout=60)
        base, *others = best_seconds(*tasks, repeats=60)
        rows.append([label, *(f"{seconds / base:.2f}" for seconds in others)])
    print_table(["study", "no timeout / unwatched", "timeout=60 / unwatched"], rows)


if __name__ == "__main__":
    main()
