"""What can be said of a stored study that is running, or was stopped."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, Table, figure, interval, rounded_up
from rands_simpy.engine.results.json_export import json_data
from rands_simpy.engine.results.outcomes import MANY, in_groups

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
