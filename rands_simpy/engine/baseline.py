"""How far each system is from a baseline, on every metric.

Each paired difference gets Anytime's bound on both sides, at beta = alpha / (2 (k - 1)). For one
metric, these hold all at once and at every sample size. So they hold for whichever system was
selected, however the procedure chose its samples. They are a second statement with its own alpha.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.analysis._independence import serial_correlation
from rands_simpy.analysis._series import batch_means
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.sampler import StudySampler
from rands_simpy.procedures.anytime.confidence_sequence import first_finite, risk_of_each_test
from rands_simpy.procedures.anytime.evidence import Evidence
from rands_simpy.procedures.anytime.feasibility import Feasibility
from rands_simpy.procedures.steady_state.correlation_time import memories

_BATCH_MEMORIES = 10  # a batch of correlated observations is this many times as long as that lasts
_MOST_BATCHES = 30  # where they are known to be correlated


def take_as_far_as(winners: Sequence[int], sampler: StudySampler, alpha: float) -> None:
    """Bring the baseline to the winners' count, and both to one that gives a useful interval."""
    assert sampler.baseline is not None
    systems = [*winners, sampler.baseline]
    n = max(int(sampler.counts[list(winners)].max()), 2 * first_finite(_beta(alpha, sampler.k)))
    wanted = np.zeros(sampler.k, dtype=np.int64)
    wanted[systems] = [min(n, sampler.recorded[i] or n) for i in systems]
    sampler.take_up_to(wanted)


def judge(sampler: StudySampler, verdicts: Ints, alpha: float) -> None:
    """Fill in the baseline's open ``verdicts``, which its further observations may settle."""
    beta = risk_of_each_test(alpha, sampler.k, constraints=len(sampler.limits))
    own, found = verdicts[:, sampler.baseline], Feasibility(sampler, beta).verdicts
    own[own == 0] = found[own == 0, sampler.baseline]


def differences(
    result: Result, baseline: int, alpha: float, *, correlated: bool
) -> dict[str, Floats]:
    """For each metric, k x 2 bounds on each mean minus the baseline's.

    They are infinite on too few observations, and NaN where an observation lacks the metric.
    """
    observations, found = list(result.observations.values()), {}
    for place, (metric, ours) in enumerate(observations[baseline].items()):
        series = [metrics.get(metric, np.full(1, np.nan)) for metrics in observations]
        size = 1
        if correlated or any(result.switched_by):
            size = _batch_size(ours, series[result._lead], known=correlated)
        # A series shorter than a batch counts as one batch, which gives no bound.
        batched = [batch_means(x, min(size, len(x) or 1)) for x in series]
        bounds = found[metric] = _bounds(batched, baseline, alpha)
        if place and any(result.switched_by) and metric in result.other_metrics:
            # A long run's observations differ in length, so their plain mean misses the run's own.
            misses = result.other_metrics[metric] - [values.mean() for values in series]
            bounds += np.outer(abs(misses - misses[baseline]), [-1, 1])
    return found


def _batch_size(ours: Floats, winner: Floats, *, known: bool) -> int:
    """For a long run. A metric may be correlated even where the objective is not."""
    n = min(len(ours), len(winner))
    varied = [x for x in (ours[:n], winner[:n] - ours[:n]) if np.isfinite(x).all() and np.ptp(x)]
    size = n // _MOST_BATCHES if known else 1
    for values in varied if n >= 8 else ():
        memory = float(memories([values])[0])
        if (lag_1 := serial_correlation(values)) > 2.5 / math.sqrt(n):
            memory = max(memory, 1 / (1 - min(lag_1, 0.999)))
        size = max(size, math.ceil(_BATCH_MEMORIES * memory))
    return max(size, 1)


def _bounds(series: list[Floats], baseline: int, alpha: float) -> Floats:
    k = len(series)
    usable = np.array([np.isfinite(x).all() for x in series])
    bounds = np.full((k, 2), np.nan)
    if usable[baseline]:
        evidence = Evidence(lambda i: series[i if usable[i] else baseline], k, _beta(alpha, k))
        _, D, _, _, margin = evidence.against(baseline)
        bounds[usable] = np.column_stack([D - margin, D + margin])[usable]
        bounds[baseline] = 0
    return bounds


def _beta(alpha: float, k: int) -> float:
    return alpha / (2 * (k - 1))
