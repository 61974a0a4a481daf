"""What a guarantee must also say, given the systems and the observations of this run."""

from __future__ import annotations

import math
import re

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import listed
from rands_simpy.engine.diagnostics.variation import MISSED_EVENTS, is_fixed
from rands_simpy.engine.study import Study
from rands_simpy.procedures._guarantee import Assumption, Guarantee, Promise, Remark
from rands_simpy.procedures._protocol import Decision, Procedure

_PERCENTILE_OR_EXTREME = re.compile(r"\.(p[\d.]+|max|min)$")
_LIKELIEST_MISSED = 0.95  # caps the chance that is quoted, which would pass 1 on very few runs


def with_caveats(
    guarantee: Guarantee, study: Study, procedure: Procedure, decision: Decision, means: Floats
) -> Guarantee:
    """Add what the guarantee must also say. In ``means``, larger is better."""
    # Of several selected systems, the one with the fewest observations could have missed most.
    best = min(decision.top or [decision.best], key=lambda i: study.table.used[i])
    guarantee = _noting_lead(guarantee, study, best, means)
    if procedure.assumes != "stationary" and study.table.is_long_run.any():
        guarantee = guarantee.noting(Assumption.LONG_BATCHES)
    elif procedure.assumes == "normal" and not procedure._guards_itself:
        guarantee = guarantee.noting(Assumption.NORMAL)
    if procedure._guards_itself:
        guarantee = guarantee.noting(Assumption.GUARDED)
    if guarantee.kind is not Promise.NONE_IS_FEASIBLE and (runs := _runs(study, procedure, best)):
        whose = "each selected system's first" if len(decision.top) > 1 else "the winner's"
        guarantee = _noting_rarity(guarantee.noting(whose=whose), runs)
        fewest = _runs(study, procedure, int(study.table.used.argmin()))
        if procedure._guards_itself and 0 < fewest < runs and not is_fixed(study):
            guarantee = guarantee.noting(Remark.RARE_GAIN, fewest=fewest)
    names = (study.table.compared_name(best), *(limit.name for limit in study.limits))
    if tails := [name for name in dict.fromkeys(names) if _PERCENTILE_OR_EXTREME.search(name)]:
        table = study.table
        run = (
            "time window"
            if table.has_windows(best)
            else "batch"
            if table.is_long_run[best]
            else "run"
        )
        guarantee = guarantee.noting(Remark.MEAN_OF_EACH_RUN, metrics=listed(tails), run=run)
    for note, details in study.notes:
        guarantee = guarantee.noting(note, **details)
    return guarantee


def _noting_lead(guarantee: Guarantee, study: Study, best: int, means: Floats) -> Guarantee:
    """Say so if the promise needs a lead, and the observed one is smaller."""
    kind, zone, details = guarantee.kind, guarantee.delta, guarantee.details
    ours = float(means[best])
    theirs = float(np.fmax.reduce(np.delete(means, best)))
    note, lead = Remark.SMALL_LEAD, details.get("lead")  # a lead in wins or levels is given
    if kind in (Promise.BEST_IF_IT_LEADS, Promise.BEST_IS_KEPT_IF_IT_LEADS):
        lead = ours - theirs
    elif kind is Promise.STANDARD_UNLESS_BEATEN:  # the standard needs no lead
        lead = None if details["standard"] == study.table.names[best] else ours - theirs
    elif kind in (Promise.BEST_IF_ITS_RATE_LEADS, Promise.BEST_IF_ITS_BOUNDED_RATE_LEADS):
        lead = (ours - theirs) / (ours * theirs) if ours * theirs else math.inf
    elif kind is Promise.BEST_IF_ITS_ODDS_LEAD:
        p, q = (mean + (study.goal == "min") for mean in (ours, theirs))  # chances of success
        note, lead = Remark.SMALL_RATIO, p * (1 - q) / (q * (1 - p)) if q and p < 1 else math.inf
        lead = 1.0 if p == q else lead
    elif kind is Promise.MOST_LIKELY_TO_WIN:
        note = Remark.SMALL_RATIO
    elif kind is Promise.BEST_LEVELS:
        note = Remark.SMALL_LEADS
    elif kind is Promise.LEVELS_MOST_LIKELY_TO_WIN:
        note = Remark.SMALL_RATIOS
    if lead is None or zone is None or not (np.asarray(lead) < np.asarray(zone)).any():
        return guarantee
    return guarantee.noting(note, lead=lead)


def _runs(study: Study, procedure: Procedure, i: int) -> int:
    """System i's replications, or 0 if its observations come from one long run."""
    driver = study.table.drivers[i]
    if driver.is_long_run or (driver.is_recorded and procedure.assumes == "stationary"):
        return 0
    return int(study.table.used[i]) * study.table.batch_size(i)


def _noting_rarity(guarantee: Guarantee, runs: int) -> Guarantee:
    """Say how rare an event must be for so many runs to have missed it altogether."""
    chance = missed_chance(runs)
    return guarantee.noting(
        Remark.RARE_EVENT, runs=runs, plural="s" * (runs > 1), chance=chance, one_in=one_in(chance)
    )


def missed_chance(runs: int) -> float:
    """The chance in each run of the commonest event that so many runs may well have missed."""
    return min(MISSED_EVENTS / runs, _LIKELIEST_MISSED)


def one_in(chance: float) -> str:
    return f"{1 / chance:,.0f}" if chance <= 0.1 else f"{1 / chance:.2g}"
