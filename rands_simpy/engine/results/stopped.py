"""The decision of a study that a cap has stopped."""

from __future__ import annotations

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy.engine.results.limits import worst_excesses
from rands_simpy.engine.sampler import StudySampler
from rands_simpy.engine.study import Study
from rands_simpy.procedures._indifference_zone import leader
from rands_simpy.procedures._protocol import Decision, Procedure


def cut_short(study: Study, sampler: StudySampler, procedure: Procedure, cap: str) -> Decision:
    """The decision when a study is stopped: what has been proved, or else the best mean."""
    in_contention = study.table.in_contention
    limit = getattr(study.options, cap, None)
    if sampler.counts.min() == 0:
        fix = _time_fix(study) if cap == "max_seconds" else "Allow at least n0 for each system."
        raise ArgumentError(
            f"{cap}={limit:.15g} ran out before every system had been sampled, so nothing is "
            f"proved yet. {fix}"
        )
    if (decision := procedure.interim(sampler)) is not None:
        return decision
    candidates, verdicts = in_contention, None
    if study.limits:
        verdicts = sampler.verdicts
        seem_feasible = in_contention & (worst_excesses(study) <= 0)
        candidates = seem_feasible if seem_feasible.any() else in_contention
    best, tied = leader(np.where(candidates, sampler.means(), -np.inf))
    return Decision(
        best,
        f"No guarantee: the study reached {cap}={limit:,.15g} with "
        f"{in_contention.sum():,} systems still in contention. This one has their best mean"
        + (", among any whose means meet the limits." if study.limits else "."),
        guaranteed=False,
        tied=tied,
        verdicts=verdicts,
    )


def _time_fix(study: Study) -> str:
    """What to do when the time ran out before every system had been sampled."""
    table = study.table
    piloted = [
        i
        for i, driver in enumerate(table.drivers)
        if any(getattr(driver.design, name, None) == "auto" for name in ("warmup", "batch_size"))
    ]
    finished = sum(i in table.tuned for i in piloted)
    if finished == len(piloted):
        return "Allow more time."
    return (
        f'"auto" needs a pilot of each system first, and {finished:,} of {len(piloted):,} had '
        "finished. Raise max_seconds, or give warmup and batch_size numbers. rs.plots.welch and "
        "rs.analysis.choose_batch_size find those from one system's output."
    )
