"""What can be said of a stored study that is running, or was stopped."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, Table, figure, interval, rounded_up
from rands_simpy._doubt import Doubt
from rands_simpy._errors import RandsWarning
from rands_simpy.engine.constraint import Constraint
from rands_simpy.engine.options import checked_goal
from rands_simpy.engine.results import summary
from rands_simpy.engine.results.json_export import json_data
from rands_simpy.engine.results.outcomes import MANY, in_groups
from rands_simpy.engine.select import select
from rands_simpy.procedures._guarantee import Assumption, Remark
from rands_simpy.procedures._protocol import Limit
from rands_simpy.procedures.anytime.anytime import Anytime
from rands_simpy.systems import System
from rands_simpy.systems.source import Block

_MOST_ROWS = 25


@dataclass(frozen=True)
class Unfinished(Displayed):
    """A study that is running, or was stopped. The counts include what was simulated ahead."""

    procedure: str
    goal: str
    seed: int
    names: list[str]
    counts: list[int]
    means: list[float]
    in_contention: list[bool]
    constraints: Sequence[str] = ()
    # What an anytime procedure has proved so far, as in a Result.
    best: str | None = None
    top: Sequence[str] = ()
    within: float | None = None
    kept: Sequence[str] | None = None
    intervals: Floats | None = None
    feasible: Sequence[bool | None] | None = None
    guarantee: str | None = None

    def to_json(self) -> str:
        return json.dumps({"finished": False, **json_data(self)})

    def _state(self, i: int) -> str:
        if self.feasible is not None and self.feasible[i] is False:
            return "breaks a limit"
        if self.names[i] in self.top:
            return "leading"
        return "in contention" if self.in_contention[i] else "eliminated"

    def _parts(self) -> Sequence[str | Table]:
        sign, top = 1 if self.goal == "min" else -1, set(self.top)
        means, counts = np.array(self.means), np.array(self.counts)
        is_out = ~np.array(self.in_contention)
        lasted = np.where(is_out & (len(means) > MANY), counts, 0)
        trails = np.array([name not in top for name in self.names])
        order = np.lexsort((sign * means, -lasted, is_out, trails))[:_MOST_ROWS].tolist()
        is_hidden = np.ones(len(means), dtype=bool)
        is_hidden[order] = False
        groups = ("in contention", is_hidden & ~is_out), ("eliminated", is_hidden & is_out)
        columns = {
            "system": [self.names[i] for i in order],
            "state": [*map(self._state, order)],
            "mean so far": [figure(self.means[i]) for i in order],
            "count": [f"{self.counts[i]:,}" for i in order],
        }
        if self.intervals is not None:
            columns["minus best of the rest"] = [*map(interval, self.intervals[order])]
        so_far = "There is no decision yet."
        if self.within is not None and math.isfinite(self.within):
            leaders = "; ".join(self.top[:_MOST_ROWS])
            so_far = f"Best so far: {leaders}, within {rounded_up(self.within):g}."
        return [
            f"Not finished: {sum(self.in_contention):,} of {len(self.names):,} systems are in "
            f"contention after {sum(self.counts):,} observations. {so_far}",
            *[f"Subject to {' and '.join(self.constraints)}."] * bool(self.constraints),
            *filter(None, [self.guarantee]),
            Table(list(columns), list(zip(*columns.values(), strict=True)), labels=2),
            *([in_groups(groups, means, counts)] if is_hidden.any() else []),
            f"{self.procedure}, goal {self.goal}, seed {self.seed}. If it is not running, run the "
            "same study again with this store to go on.",
        ]


def with_what_is_proved(
    study: Unfinished,
    procedure: Anytime,
    blocks: Sequence[Block],
    limits: Sequence[Limit],
    doubts: Sequence[Doubt],
    *,
    crn: bool,
    long_runs: bool,
) -> Unfinished:
    """The bound holds at any counts, so the stored observations are read as a table."""
    if not all(study.counts):
        return study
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RandsWarning)
        result = select(
            systems,
            procedure,
            goal=goal,
            constraints=constraints,
            crn=crn,
            seed=study.seed,
            progress=False,
        )
    within, sentence = result.within, result.guarantee
    if voiding := [doubt for doubt in doubts if doubt.voids_guarantee]:
        within, sentence = math.inf, summary.no_guarantee(voiding[0])
    elif (guarantee := result._guarantee) is not None:
        notes = guarantee.notes
        if long_runs:  # its observations are batches, and not runs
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
