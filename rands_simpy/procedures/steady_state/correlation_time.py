"""The correlation time of a series, which determines how long its batches must be.

If the autocorrelation decays like exp(-lag / g), the correlation time is g. The code calls it the
series' memory for short. Batches of m values underestimate the variance parameter by a share of
about g / m.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.analysis._independence import serial_correlation
from rands_simpy.analysis._series import batch_means

_FEWEST_BATCHES = 25
_SCALES = 10
_LEVEL = 0.01  # the chance that independent values are taken to have a memory

# A table of the correlation of neighbouring batch means, by the memory in units of batches.
_MEMORIES = np.geomspace(0.005, 100, 200)
_CORRELATIONS = np.expm1(-1 / _MEMORIES) ** 2 / (1 / _MEMORIES + np.expm1(-1 / _MEMORIES)) / 2


def memories(series: Sequence[Floats]) -> Floats:
    """For each series, the longest memory of which there is clear evidence, or 0.

    Batch means are examined at many sizes, since noise can hide a slow drift from small batches.
    """
    critical = -NormalDist().inv_cdf(_LEVEL / (_SCALES * len(series)))
    return np.array([_memory(x - x[0], critical) for x in series])


def _memory(x: Floats, critical: float) -> float:
    longest, coarsest = 0.0, len(x) // _FEWEST_BATCHES
    for size in {coarsest >> scale for scale in range(_SCALES)} - {0}:
        means = batch_means(x, size)
        correlation, error = serial_correlation(means), 1 / math.sqrt(len(means))
        if correlation > critical * error:
            # The largest of several estimates is biased upwards, so subtract a standard error.
            correlation -= error * math.sqrt(1 - correlation**2)
            longest = max(longest, size * float(np.interp(correlation, _CORRELATIONS, _MEMORIES)))
    return longest
