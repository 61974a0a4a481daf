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


def check_replay(study: Study) -> None:
    """The time has run out. Say so if long runs spent it on getting back to where they were."""
    table, ledger, cap = study.table, study.ledger, study.options.max_seconds or math.inf
    if ledger.call_seconds:  # with workers, it is summed over them
        was_spent = ledger.replay_seconds > max(ledger.call_seconds / 2, cap / 4)
    else:  # no stored run had caught up
        stored = np.flatnonzero(table.is_long_run & (table.available > 0)).tolist()
        was_spent = not all(table.drivers[i].has_snapshot for i in stored)
    if was_spent:
        announce(
            f"Much of max_seconds={cap:g} went on replaying long runs from their seeds, and "
            f"{ledger.samples - ledger.reused:,} new samples were simulated. This costs time, and "
            "does not affect the guarantee. Call sim.on_save in the model so that its runs need "
            "no replay, or allow much more time in one call"
            + (", or raise max_live." if study.planner.evicts else ".")
        )


def check_magnitude(study: Study, counts: Ints) -> None:
    sizes = study.table.observations.of_each(lambda rows: abs(rows).max(axis=1), counts)
    if huge := [study.table.names[i] for i in (sizes > _LARGEST).nonzero()[0].tolist()]:
        raise ArgumentError(
            f"The observations of {listed(huge)} pass {_LARGEST:g} in size, too large for their "
            "variance to be computed. Rescale the metric, or leave out infeasible systems."
        )
