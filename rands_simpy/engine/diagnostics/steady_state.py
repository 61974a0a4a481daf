"""Long runs that are not in steady state."""

from __future__ import annotations

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.selection import most_sampled
from rands_simpy.engine.study import Study


def drifts(values: Floats) -> bool:
    batches = values[: len(values) // 10 * 10].reshape(10, -1).mean(axis=1)
    return bool(np.ptp(batches) and abs(np.corrcoef(batches, np.arange(10))[0, 1]) > 0.95)


def check_trend(study: Study, counts: Ints) -> None:
    series = most_sampled(study, counts, 1000, long_runs=True)
    drifting = [name for name, values in series.items() if drifts(values)]
    if drifting:
        evidence = (
            f"The output of {listed(drifting)} drifts steadily, so it is not in steady state."
        )
        fix = "The system may be overloaded, or its warm-up too short."
        study.warn(Doubt("trend", drifting, evidence, fix, voids_guarantee=True))
