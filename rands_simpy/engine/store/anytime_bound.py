"""What an unfinished study of ``Anytime`` has proved, worked out from its store alone.

A store holds no code, so a reader can run only a procedure that it can rebuild from its arguments.
"""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from rands_simpy._doubt import Doubt
from rands_simpy._errors import RandsWarning
from rands_simpy.engine.constraint import Constraint
from rands_simpy.engine.diagnostics.correlation import smallest_batch, unbatched
from rands_simpy.engine.options import checked_goal
from rands_simpy.engine.results import summary
from rands_simpy.engine.sampler import StudySampler
from rands_simpy.engine.select import select
from rands_simpy.engine.store.unfinished import Unfinished
from rands_simpy.engine.study import Study
from rands_simpy.procedures._guarantee import Assumption, Remark
from rands_simpy.procedures._protocol import Decision, Limit, Procedure, Sampler
from rands_simpy.procedures.anytime.anytime import Anytime
from rands_simpy.systems import System
from rands_simpy.systems.source import Block


class _AsSimulated(Anytime):
    """Gives the bound that the study itself would, had it been stopped at these counts.

    That may use the bounds at earlier counts. A table's may not, since its rows might be sorted.
    """

    def interim(self, sampler: Sampler) -> Decision:
        simulated = copy.copy(sampler)
        assert isinstance(simulated, StudySampler)
        simulated.recorded = [None] * sampler.k
        return super().interim(simulated)


def settings_for_bound(study: Study, procedure: Procedure) -> dict[str, Any]:
    """What the store must keep for ``with_what_is_proved``."""
    if type(procedure) is not Anytime:  # a subclass may decide by other rules
        return {}
    return {
        "anytime": asdict(procedure),
        "smallest_batch": smallest_batch(study),
        "long_runs": bool(study.table.is_long_run.any()),
        "simulated": not study.table.is_recorded.all(),
    }


def with_what_is_proved(
    study: Unfinished,
    settings: Mapping[str, Any],
    blocks: Sequence[Block],
    limits: Sequence[Limit],
    doubts: Sequence[Doubt],
) -> Unfinished:
    """The bound holds at any counts, so the stored observations are read as recorded output."""
    if "anytime" not in settings or not all(study.counts):
        return study
    if too_short := unbatched(study.names, settings["smallest_batch"], max(study.counts)):
        doubts = [*doubts, too_short]
    systems = [
        System.from_data(
            {"": block.values}
            | {limit.name: block.metrics[limit.name].with_zeros() for limit in limits},
            metric="",
            name=name,
        )
        for name, block in zip(study.names, blocks, strict=True)
    ]
    constraints = [
        Constraint(
            name, tolerance=tolerance, **{"at_most" if sign > 0 else "at_least": sign * bound}
        )
        for name, sign, bound, tolerance in limits
    ]
    goal = checked_goal(study.goal)
    # Some stores do not say whether they were simulated, but long runs always are.
    kind = _AsSimulated if settings.get("simulated", settings["long_runs"]) else Anytime
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RandsWarning)
        result = select(
            systems,
            kind(**settings["anytime"]),
            goal=goal,
            constraints=constraints,
            crn=settings["crn"],
            seed=study.seed,
            progress=False,
        )
    within, sentence = result.within, result.guarantee
    if voiding := [doubt for doubt in doubts if doubt.voids_guarantee]:
        within, sentence = math.inf, summary.no_guarantee(voiding[0])
    elif (guarantee := result._guarantee) is not None:
        notes = guarantee.notes
        if settings["long_runs"]:  # its observations are batches, and not runs
            of_runs = Remark.RARE_EVENT, Remark.RARE_GAIN
            notes = (*(note for note in notes if note not in of_runs), Assumption.LONG_BATCHES)
        sentence = str(replace(guarantee, notes=(*notes, Assumption.MODEL_UNCHECKED)))
    return replace(
        study,
        in_contention=[out is None for out in result.eliminated],
        best=result.best,
        top=result.top,
        within=within,
        kept=result.kept,
        intervals=result.intervals,
        feasible=result.feasible,
        guarantee=sentence,
    )
