"""``Evaluation``: how procedures fared over many macroreplications."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, Table, duration
from rands_simpy._errors import ArgumentError
from rands_simpy._public import publish
from rands_simpy.engine.results.json_export import json_data
from rands_simpy.engine.results.result import data_frame
from rands_simpy.studies.standard_errors import Estimate, ratio_of, rounded

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_C = (1, 10, 100, 1000)
_MOST_WARNINGS = 3  # printed for each procedure


@dataclass(frozen=True, eq=False)
class MeanCost:
    """The samples and switches of one selection, on average."""

    samples: Estimate
    switches: Estimate
    _runs: Floats = field(repr=False)  # samples and switches, a row for each macroreplication

    def total(self, c: float) -> Estimate:
        """These samples plus ``c`` times these switches."""
        return Estimate.of(self._runs @ np.array([1, _validate.non_negative("c", c)]))


@dataclass(frozen=True, kw_only=True, eq=False)
class Score:
    """One procedure's record."""

    procedure: str
    crn: bool
    pcs: Estimate | None
    """How often it selected a true best or, if it selects a subset, kept one."""
    good_selection: Estimate | None
    """How often it selected, or kept, a system less than ``delta`` from the best."""
    delta: float | None
    kept: Estimate | None
    """How many systems it kept as possibly the best, if it keeps a subset."""
    within: Estimate | None = None
    """The bound that it proved on the distance from the best, in the runs that proved one."""
    bound_holds: Estimate | None = None
    """How often the true distance was no more than that bound, in those runs."""
    guaranteed: float
    """The share of runs whose result stated a guarantee."""
    cost: MeanCost
    """What was spent. Look-ahead sized its blocks for this evaluation's c, not for any other."""
    textbook_cost: MeanCost
    """The same decisions without look-ahead."""
    seconds: Estimate
    """Spent on sampling and switching in one selection."""
    warnings: Mapping[str, int]
    """One example of each kind of warning, and how many runs gave that kind."""


@dataclass(frozen=True)
class BreakEven:
    """The c at which two procedures cost the same in the textbook order."""

    c: Estimate
    below: str
    """The cheaper procedure at any smaller c."""
    above: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Displayed):
    """``evaluation[label]`` is that procedure's ``Score``."""

    scores: Mapping[str, Score]
    break_even: tuple[BreakEven, ...]
    """For each pair of procedures of which neither is the cheaper at every c, in order of c."""
    macroreplications: int
    goal: str
    lookahead: bool
    switch_cost: float
    """c: as given, or else the median of what the runs measured."""
    seed: int
    seeds: tuple[int, ...]
    """``select`` with ``seed=seeds[m]`` repeats macroreplication m."""

    def __getitem__(self, label: str) -> Score:
        if label not in self.scores:
            hint = _validate.suggest(label, self.scores)
            raise ArgumentError(f"No procedure has the label {label!r}. {hint}")
        return self.scores[label]

    def to_json(self) -> str:
        """The fields as a JSON object. An estimate is an object with ``mean`` and ``se``."""
        return json.dumps(json_data(self))

    def to_frame(self) -> pd.DataFrame:
        """A pandas table with a row for each procedure. ``total`` is at ``switch_cost``."""
        rows = [self._row(label, score) for label, score in self.scores.items()]
        return data_frame({name: [row[name] for row in rows] for name in rows[0]})

    def _row(self, label: str, score: Score) -> dict[str, Any]:
        estimates = {"pcs": score.pcs, "good_selection": score.good_selection, "kept": score.kept}
        if any(other.within for other in self.scores.values()):
            estimates |= {"within": score.within, "bound_holds": score.bound_holds}
        for prefix, cost in (("", score.cost), ("textbook_", score.textbook_cost)):
            estimates[f"{prefix}samples"] = cost.samples
            estimates[f"{prefix}switches"] = cost.switches
            estimates[f"{prefix}total"] = cost.total(self.switch_cost)
        estimates["seconds"] = score.seconds
        row: dict[str, Any] = {"procedure": label, "crn": score.crn, "guaranteed": score.guaranteed}
        for name, estimate in estimates.items():
            row[name] = math.nan if estimate is None else estimate.mean
            row[f"{name}_se"] = math.nan if estimate is None else estimate.se
        return row

    def _parts(self) -> Sequence[str | Table]:
        spent = (
            f"With look-ahead, as run at c = {rounded(self.switch_cost)}. "
            "For another c it would choose other blocks:"
        )
        return [
            f"Means of {self.macroreplications:,} macroreplications, with standard errors in "
            f"brackets. Goal {self.goal}, seed {self.seed}.",
            *self._quality(),
            *((spent, self._costs(textbook=False)) if self.lookahead else ()),
            "In the textbook order, which does not depend on c:",
            self._costs(textbook=True),
            *self._cheapest(),
            *self._warnings(),
        ]

    def _quality(self) -> list[str | Table]:
        scores = self.scores.values()
        columns: dict[str, list[Any]] = {
            "procedure": list(self.scores),
            "CRN": ["on" if score.crn else "off" for score in scores],
            "correct selection": [score.pcs for score in scores],
            "good selection": [score.good_selection for score in scores],
            "systems kept": [score.kept for score in scores],
            "within": [score.within for score in scores],
            "bound holds": [score.bound_holds for score in scores],
            "with a guarantee": [f"{100 * score.guaranteed:.4g}%" for score in scores],
            "simulating": [duration(score.seconds.mean) for score in scores],
        }
        shown = {title: cells for title, cells in columns.items() if any(cells)}
        rows = zip(*shown.values(), strict=True)
        table = Table(list(shown), [[str(cell or "-") for cell in row] for row in rows])
        if not any(
            share and share.mean == 1 for s in scores for share in (s.pcs, s.good_selection)
        ):
            return [table]
        lowest = math.floor(1e4 * 0.05 ** (1 / self.macroreplications)) / 1e4
        return [
            table,
            f"A share of 1 means no miss in {self.macroreplications:,} runs. That shows a "
            f"probability above {lowest:g}, with 95% confidence.",
        ]

    def _costs(self, *, textbook: bool) -> Table:
        prices = _SHOWN_C if textbook else (self.switch_cost,)
        rows = []
        for label, score in self.scores.items():
            cost = score.textbook_cost if textbook else score.cost
            totals = (f"{cost.total(c).mean:,.0f}" if textbook else cost.total(c) for c in prices)
            rows.append([label, *map(str, (cost.samples, cost.switches, *totals))])
        first, *others = (f"c = {rounded(c)}" for c in prices)
        return Table(["procedure", "samples", "switches", f"total at {first}", *others], rows)

    def _cheapest(self) -> list[str]:
        if len(self.scores) < 2:
            return []
        costs = {label: score.textbook_cost for label, score in self.scores.items()}
        label = min(costs, key=lambda one: (costs[one].samples.mean, costs[one].switches.mean))
        steps = []
        for crossing in self.break_even:
            if crossing.below == label:
                steps.append(f"{label} up to c = {crossing.c}")
                label = crossing.above
        ending = f", then {label}" if steps else f"{label} at every c"
        return [f"Cheapest in the textbook order: {', then '.join(steps)}{ending}."]

    def _warnings(self) -> list[str]:
        return [
            f"Warning in {runs:,} of {self.macroreplications:,} runs of {label}: {message}"
            for label, score in self.scores.items()
            for message, runs in list(score.warnings.items())[:_MOST_WARNINGS]
        ]

    def __repr__(self) -> str:
        return f"<Evaluation of {list(self.scores)}: {self.macroreplications:,} macroreplications>"


def break_even(scores: Mapping[str, Score]) -> tuple[BreakEven, ...]:
    """Macroreplications share seeds across procedures, so the differences are paired."""
    found = []
    for below, above in combinations(
        sorted(scores, key=lambda label: scores[label].textbook_cost.samples.mean), 2
    ):
        extra = scores[above].textbook_cost._runs - scores[below].textbook_cost._runs
        more_samples, fewer_switches = extra[:, 0], -extra[:, 1]
        if more_samples.sum() > 0 and fewer_switches.sum() > 0:
            found.append(BreakEven(ratio_of(more_samples, fewer_switches), below, above))
    return tuple(sorted(found, key=lambda crossing: crossing.c.mean))


publish("rands_simpy", [Evaluation])
