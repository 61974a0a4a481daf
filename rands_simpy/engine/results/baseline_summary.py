"""A table of the selected system beside the baseline, on every metric."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import Table, counted, is_exact, listed, percent, signed_range, to_margin
from rands_simpy.engine.results.gain import Basis, Difference, from_baseline
from rands_simpy.engine.results.metrics import (
    Metric,
    further_metrics,
    named_metrics,
    observation_noun,
)

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result


def against_baseline(result: Result, most_metrics: int) -> list[str | Table]:
    """It is empty if there is no baseline, or if the baseline leads."""
    named = named_metrics(result)
    if (objective := from_baseline(named[0])) is None:
        return []
    lead, baseline = objective.ours, objective.theirs
    # A metric that is 0 in both systems counts something that never happened.
    metrics = [*named, *(m for m in further_metrics(result) if m.means[[lead, baseline]].any())]
    metrics = [metric for metric in metrics if metric.differences is not None]
    most_metrics = max(most_metrics, len(named))
    rows = [
        [metric.name, *_means(metric, baseline, lead), *_cells(found)]
        for metric in metrics[:most_metrics]
        if (found := from_baseline(metric))
    ]
    chosen = "closest" if result.best is None else "choice"
    header = ["mean of", "baseline", chosen, "difference", "change"]
    note = f"A difference is the {chosen} minus the baseline. "
    if objective.basis is Basis.IN_DOUBT:
        note += "In this study, these ranges cannot be relied on."
    else:
        runs = counted(result.counts[[lead, baseline]].min(), observation_noun(result))
        note += (
            f"Each range has {percent(objective.alpha)} confidence on its own, and allows for the "
            f"selection. They rest on {runs} of each system, assume roughly normal output, and "
            "cannot allow for an event too rare to have occurred in those."
        )
    if hidden := [metric.name for metric in metrics[most_metrics:]]:
        note += f" result.differences also has {listed(hidden)}."
    return [Table(header, rows), note]


def _means(metric: Metric, *systems: int) -> list[str]:
    """To the same digit, which the larger margin of error sets."""
    margin = float(np.max([metric.margin(i) for i in systems]))
    return [to_margin(metric.means[i], margin) for i in systems]


def _cells(found: Difference) -> tuple[str, str]:
    """The interval, and what it shows."""
    low, high = found.low, found.high
    if math.isnan(low):
        return "not in every run", "-"
    if math.isinf(low):
        return "too few values", "-"
    change = (
        "higher"
        if low > 0
        else "lower"
        if high < 0
        else "none"
        if is_exact(low, high)
        else "unclear"
    )
    return signed_range((low, high)), "-" if found.basis is Basis.IN_DOUBT else change
