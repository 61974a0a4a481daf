"""The three-stage flow line that large-scale procedures are compared on, without SimPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import rands_simpy as rs

from ._checks import count, positive
from ._processes import Named

_WARMUP_JOBS = 2000
_COUNTED_JOBS = 50
_TOGETHER = 128  # replications that share one pass of the recursion


def flow_line(r1: float, r2: float, r3: float, b2: int, b3: int) -> rs.System:
    """Three exponential servers in series with these rates, blocking after service.

    ``b2`` and ``b3`` are the places at stations 2 and 3, the one in service included. An
    observation is the throughput over the 50 jobs that follow the first 2,000.
    """
    rates = positive("r1", r1), positive("r2", r2), positive("r3", r3)
    draw = _FlowLine(rates, count("b2", b2, 1), count("b3", b3, 1))
    name = f"r1={r1}, r2={r2}, r3={r3}, b2={b2}, b3={b3}"
    return rs.System.from_sampler(draw, name=name, block=_TOGETHER)


@dataclass(frozen=True)
class _FlowLine(Named):
    rates: tuple[float, float, float]
    b2: int
    b3: int

    def __call__(self, rng: np.random.Generator, n: int) -> Any:
        jobs, b2, b3, later = _WARMUP_JOBS + _COUNTED_JOBS, self.b2, self.b3, np.maximum
        times = rng.standard_exponential((3, jobs + 1, n))
        times /= np.reshape(self.rates, (3, 1, 1))
        times[:, 0] = 0
        # Row j starts as job j's service times, and becomes the times at which it leaves.
        first, second, third = map(list, times)
        start = np.empty(n)
        for j in range(1, jobs + 1):
            first[j] += first[j - 1]
            later(first[j], second[max(j - b2, 0)], out=first[j])
            second[j] += later(second[j - 1], first[j], out=start)
            later(second[j], third[max(j - b3, 0)], out=second[j])
            third[j] += later(third[j - 1], second[j], out=start)
        return _COUNTED_JOBS / (third[jobs] - third[_WARMUP_JOBS])
