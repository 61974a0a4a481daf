"""The line of ``rs.models.flow_line``, compiled, so that a few replications at a time are quick."""

from dataclasses import dataclass

import numba
import numpy as np

import rands_simpy as rs

WARMUP_JOBS, COUNTED_JOBS = 2000, 50
JOBS = WARMUP_JOBS + COUNTED_JOBS
BLOCK = 10  # replications in one call


@numba.njit
def throughputs(work, r1, r2, r3, b2, b3):
    """``work`` holds standard exponentials, by station, job and replication."""
    found = np.empty(work.shape[2])
    second, third = np.zeros(JOBS + 1), np.zeros(JOBS + 1)  # when each job leaves
    for run in range(len(found)):
        first = 0.0
        for j in range(1, JOBS + 1):
            first = max(first + work[0, j, run] / r1, second[max(j - b2, 0)])
            finished = max(second[j - 1], first) + work[1, j, run] / r2
            second[j] = max(finished, third[max(j - b3, 0)])
            third[j] = max(third[j - 1], second[j]) + work[2, j, run] / r3
        found[run] = COUNTED_JOBS / (third[JOBS] - third[WARMUP_JOBS])
    return found


@dataclass(frozen=True, slots=True)
class Line:
    point: tuple

    def __call__(self, rng, n):
        return throughputs(rng.standard_exponential((3, JOBS + 1, n)), *self.point)


def compiled_line(point, block=BLOCK):
    name = "r1={}, r2={}, r3={}, b2={}, b3={}".format(*point)
    return rs.System.from_sampler(Line(point), name=name, block=block)


def check_against_ready_model(point=(6, 7, 7, 12, 8)):
    """In the ready model's blocks, the two draw the same numbers, and so must agree."""
    ours, ready = (
        rs.estimate([system], n=128, seed=1).observations[system.name]["value"]
        for system in (compiled_line(point, 128), rs.models.flow_line(*point))
    )
    np.testing.assert_allclose(ours, ready, rtol=1e-9)
