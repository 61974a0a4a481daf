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
    """Make a system of the three-stage flow line, a benchmark for selection among many systems.

    Three single servers with exponential service times work in series, and the first never lacks
    jobs. A finished job that finds no place at the next station blocks its server. The line is
    computed as a recursion, without SimPy, for 128 replications at a time.

    Parameters
    ----------
    r1, r2, r3 : float
        The service rates of the three stations.
    b2, b3 : int
        The places at the second and third stations, including the one in service.

    Returns
    -------
    System
        One observation is the throughput over the 50 jobs that follow the first 2,000.

    Raises
    ------
    ArgumentError
        If a rate is not positive, or a number of places is not a whole number of at least 1.

    Notes
    -----
    The usual benchmark shares out 20 units of rate and 20 places, which gives 3,249 systems. Two of
    them tie for the best steady-state throughput of 5.776: (6, 7, 7, 12, 8) and (7, 7, 6, 8, 12).
    An observation is a ratio over few jobs, so its mean is higher, about 5.86 for those two.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> points = rs.grid(
    ...     rates=rs.Allocations(20, over=["r1", "r2", "r3"], least=1),
    ...     places=rs.Allocations(20, over=["b2", "b3"], least=1),
    ... )
    >>> systems = [rs.models.flow_line(**params) for params in points]
    >>> len(systems), systems[0].name
    (3249, 'r1=1, r2=1, r3=18, b2=1, b3=19')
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
