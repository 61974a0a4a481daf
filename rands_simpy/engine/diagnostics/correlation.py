"""Consecutive observations that are not independent."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.selection import most_sampled
from rands_simpy.engine.study import Study

_LEVEL = 0.01
_HARMLESS_CORRELATION = 0.2
_ENOUGH_TO_TELL = 100  # values, below which correlation cannot be ruled out


def correlations(series: Mapping[str, Floats], *, crn: bool, recorded: bool) -> dict[str, float]:
    """The lag-1 correlation of each series in which it is both significant and harmful."""
    if not series:
        return {}
    from rands_simpy.analysis._independence import serial_correlation, von_neumann

    tests = {name: von_neumann(values) for name, values in series.items()}
    level = _LEVEL / (10 if recorded else 2)  # recorded rows are usually replications
    scores = [-NormalDist().inv_cdf(min(max(t.p_value, 1e-12), 1 - 1e-12)) for t in tests.values()]
    pooled = float(np.mean(scores)) * (1 if crn else math.sqrt(len(scores)))
    together = NormalDist().cdf(-pooled) < level
    found = {
        name: serial_correlation(series[name])
        for name, test in tests.items()
        if together or test.p_value < level / len(tests)
    }
    return {name: size for name, size in found.items() if size > _HARMLESS_CORRELATION}


def correlated(study: Study, counts: Ints) -> Doubt | None:
    recorded = bool(study.table.is_recorded.all())
    series = most_sampled(study, counts, 8, long_runs=True)
    found = correlations(series, crn=study.crn, recorded=recorded)
    if not found:
        return None
    flagged, worst = list(found), max(found.values())
    return Doubt(
        "correlated",
        flagged,
        f"Consecutive observations of {listed(flagged)} are correlated (up to {worst:.2f}), and "
        "the procedure needs them independent.",
        'Use larger batches (batch_size="auto"), a longer '
        "warm-up, or a procedure for correlated output such as KNPlus.",
        voids_guarantee=True,
    )


def unbatched(study: Study, counts: Ints) -> Doubt | None:
    """A run's consecutive raw values are correlated unless there is evidence that they are not."""
    raw = [
        system
        for system in study.table.drivers
        if system.is_long_run
        and getattr(system.design, "batch_size", None) == 1
        and getattr(system.design, "interval", None) is None
    ]
    if not raw or counts.max() >= _ENOUGH_TO_TELL:
        return None
    return Doubt(
        "unbatched",
        [system.name for system in raw],
        "The observations are single values from one long run, which are usually correlated, and "
        f"{counts.max()} of them are too few to tell.",
        'Use SteadyState(batch_size="auto").',
        voids_guarantee=True,
    )
