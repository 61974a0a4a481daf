"""What the checks look at."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Procedure

MOST_EXAMINED = 30  # systems; the statistical checks look at those sampled most


class Selection(NamedTuple):
    """How a procedure ended."""

    procedure: Procedure
    best: int
    first_stage: Ints  # the counts when every system first had some observations
    finished: bool  # or else a cap cut it short, and it has no guarantee to check

    @property
    def delta(self) -> float | None:
        delta = getattr(self.procedure, "delta", None)
        return delta if isinstance(delta, float) else None


def used(study: Study, i: int) -> Floats:
    """The observations of system ``i`` that the procedure used. Larger is better."""
    return study.table.observations.series[i][: study.table.used[i]]


def most_sampled(study: Study, counts: Ints, fewest: int) -> dict[str, Floats]:
    """The values of those long runs and recorded series that vary, by name."""
    found: dict[str, Floats] = {}
    if not (study.table.is_long_run | study.table.is_recorded).any():
        return found
    for i in np.argsort(-counts, kind="stable")[:MOST_EXAMINED].tolist():
        system = study.table.drivers[i]
        if (system.is_long_run or system.is_recorded) and not study.table.infeasible[i]:
            values = study.table.observations.series[i][: counts[i]]
            if len(values) >= fewest and (values[0] != values[1] or np.ptp(values)):
                found[system.name] = values
    return found


def nearest_rivals(study: Study, best: int, most: int) -> list[tuple[int, float]]:
    """The feasible systems with the best means after the winner's, and its lead over each."""
    means = study.table.observations.of_each(lambda x: x.sum(axis=1) / x.shape[1], study.table.used)
    order = np.argsort(-means, kind="stable")
    order = order[~study.table.infeasible[order]][: most + 1]
    return [(i, max(float(means[best] - means[i]), 0.0)) for i in order.tolist() if i != best][
        :most
    ]
