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
    """One procedure's record. ``Evaluation`` describes the fields."""

    procedure: str
    crn: bool
    pcs: Estimate | None
    good_selection: Estimate | None
    delta: float | None
    kept: Estimate | None
    within: Estimate | None = None
    bound_holds: Estimate | None = None
    guaranteed: float
    cost: MeanCost
    textbook_cost: MeanCost
    seconds: Estimate
    warnings: Mapping[str, int]


@dataclass(frozen=True)
class BreakEven:
    """The c at which two procedures cost the same in the textbook order."""

    c: Estimate
    below: str
    """The cheaper procedure at any smaller c."""
    above: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Displayed):
    """How each procedure fared over many macroreplications.

    :func:`rands_simpy.evaluate` returns it. ``evaluation[label]`` is the score of one procedure,
    whose fields are listed under Notes. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    scores : dict
        Each procedure's score, by its label.
    break_even : tuple
        The switching costs at which one procedure becomes cheaper than another, without look-ahead,
        from the lowest up. Each entry has the estimate ``c``, and the labels of the procedures that
        are cheaper ``below`` and ``above`` it.
    macroreplications : int
        How many selections each procedure made.
    goal : str
        ``"min"`` or ``"max"``.
    lookahead : bool
        Whether look-ahead was on.
    switch_cost : float
        The cost of a switch in samples: as given, or else the median of what the runs measured.
    seed : int
        The seed that repeats the evaluation.
    seeds : tuple of int
        :func:`rands_simpy.select` with ``seed=seeds[m]`` repeats macroreplication m.

    Notes
    -----
    A score has the fields below. An *estimate* has a ``mean`` over the macroreplications and its
    standard error ``se``. A field that does not apply is ``None``.

    ``pcs``
        An estimate of the probability of correct selection: how often the procedure selected a true
        best or, if it selects a subset, kept one.
    ``good_selection``, ``delta``
        An estimate of how often it selected, or kept, a system less than ``delta`` from the best.
    ``kept``
        An estimate of how many systems it kept as possibly the best.
    ``within``, ``bound_holds``
        Estimates of the bound that it proved on its distance from the best, and of how often the
        true distance was no greater. They cover the runs that proved a bound.
    ``guaranteed``
        The share of runs whose result stated a guarantee.
    ``cost``, ``textbook_cost``
        What one selection spent, and what it would have spent without look-ahead. Each has the
        estimates ``samples``, ``switches`` and ``total(c)``, or samples plus c times switches.
        The textbook total holds at any c. The other is for the blocks that look-ahead chose at this
        evaluation's ``switch_cost``.
    ``seconds``
        An estimate of the time spent on sampling and switching in one selection, without the
        procedure's own work.
    ``procedure``, ``crn``
        The procedure as the call that makes it, and whether it used common random numbers.
    ``warnings``
        A dict from one example of each kind of warning to the number of runs that gave that kind.
    """

    scores: Mapping[str, Score]
    break_even: tuple[BreakEven, ...]
    macroreplications: int
    goal: str
    lookahead: bool
    switch_cost: float
    seed: int
    seeds: tuple[int, ...]

    def __getitem__(self, label: str) -> Score:
        if label not in self.scores:
            hint = _validate.suggest(label, self.scores)
            raise ArgumentError(f"No procedure has the label {label!r}. {hint}")
        return self.scores[label]

    def to_json(self) -> str:
        """Return the fields as JSON.

        Returns
        -------
        str
            A JSON object. Each estimate in it is an object with ``mean`` and ``se``.
        """
        return json.dumps(json_data(self))

    def to_frame(self) -> pd.DataFrame:
        """Return the scores as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each procedure. Each estimate has a column for its mean, and one that ends in
            ``_se`` for its standard error. ``total`` and ``textbook_total`` are at ``switch_cost``.

        Raises
        ------
        RandsError
            If pandas is not installed.
        """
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
        spent = f"With look-ahead, whose blocks were sized for c = {rounded(self.switch_cost)}:"
        return [
            f"Means of {self.macroreplications:,} macroreplications, with standard errors in "
            f"brackets. Goal {self.goal}, seed {self.seed}.",
            *self._quality(),
            "A total is the samples plus c times the switches between systems, where one switch "
            "costs as much as c samples.",
            *((spent, self._costs(textbook=False)) if self.lookahead else ()),
            "In the textbook order, which is without look-ahead:",
            self._costs(textbook=True),
            *self._cheapest(),
            *self._warnings(),
        ]

    def _quality(self) -> list[str | Table]:
        scores = self.scores.values()
        columns: dict[str, list[Any]] = {
            "procedure": list(self.scores),
            "common numbers": ["on" if score.crn else "off" for score in scores],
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
