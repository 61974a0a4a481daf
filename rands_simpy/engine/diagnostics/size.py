"""Whether the study can be run at all, and whether it will take very long."""

from __future__ import annotations

import math

import numpy as np

from rands_simpy._arrays import Ints
from rands_simpy._display import duration, listed
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.study import Study, announce

_LARGEST = 1e140


def check_size(study: Study, limits: Ints) -> None:
    """Say at once if the procedure may go on for very long."""
    planner, table = study.planner, study.table
    if planner.enabled and planner.evicts and not planner.fits_cap():
        announce(
            f"The procedure may need {limits.sum(dtype=np.float64):,.0f} samples, more than "
            "max_samples, so nothing can be simulated ahead. With max_live, that means restoring "
            "a run for every observation. Raise max_samples or max_live, or leave one out."
        )
    more = np.maximum(limits - table.available, 0)[~table.is_recorded & table.in_contention]
    total = min(float(more.sum(dtype=np.float64)), study.options.max_samples or math.inf)
    total *= not study.budget.is_timed
    seconds = total * study.ledger.sample_seconds
    if total and planner.enormous(most := min(more.max(), total), total / most):
        announce(
            f"After the first stage, this study may need up to {total:,.0f} more samples"
            + (f", or {duration(seconds)} of simulation" if study.ledger.samples else "")
            + ". Twice the delta needs a quarter of the samples; max_samples sets a cap."
        )


def check_round(study: Study, sizes: Ints) -> bool:
    """The same for an anytime procedure, which sets no limits. Returns whether it warned."""
    if study.budget.is_timed or study.options.max_samples or not study.ledger.samples:
        return False
    if not study.planner.enormous(float(sizes[0]), len(sizes)):
        return False
    announce(
        f"This study is long: its next round alone takes {sizes.sum():,} samples. Twice the delta "
        "needs a quarter of the samples. Ctrl-C or max_seconds ends it with what has been proved."
    )
    return True


def check_magnitude(study: Study, counts: Ints) -> None:
    sizes = study.table.observations.of_each(lambda rows: abs(rows).max(axis=1), counts)
    if huge := [study.table.names[i] for i in (sizes > _LARGEST).nonzero()[0].tolist()]:
        raise ArgumentError(
            f"The observations of {listed(huge)} pass {_LARGEST:g} in size, too large for their "
            "variance to be computed. Rescale the metric, or leave out infeasible systems."
        )
