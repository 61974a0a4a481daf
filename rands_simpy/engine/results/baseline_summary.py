"""A table of the selected system beside the baseline, on every metric."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import Table, counted, is_exact, listed, percent, signed_range, to_margin
from rands_simpy.engine.results.gain import Basis, Difference, from_baseline
from rands_simpy.engine.results.metrics import (
    Metric,
    further_metrics,
    half_width,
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
    shown = [
        (metric, found) for metric in metrics[:most_metrics] if (found := from_baseline(metric))
    ]
    # Means over unequal counts could differ by more or less than the range beside them allows.
    is_paired = any(found.paired_on for _, found in shown)
    shared = int(result.counts[[lead, baseline]].min()) if is_paired else None
    rows = [
        [metric.name, *_means(metric, [baseline, lead], shared), *_cells(found)]
        for metric, found in shown
    ]
    chosen = "closest" if result.best is None else "choice"
    header = ["mean of", "baseline", chosen, "difference", "change"]
    notes = [
        f"A difference is the {chosen} minus the baseline.",
        *_unequal_counts(result, objective, chosen, is_paired=is_paired),
        *_ranges(result, objective, any_unclear=any(row[-1] == "unclear" for row in rows)),
    ]
    if hidden := [metric.name for metric in metrics[most_metrics:]]:
        notes.append(f"result.differences also has {listed(hidden)}.")
    return [Table(header, rows), " ".join(notes)]


def _unequal_counts(
    result: Result, objective: Difference, chosen: str, *, is_paired: bool
) -> Iterator[str]:
    ours, theirs = result.counts[[objective.ours, objective.theirs]].tolist()
    if ours == theirs:
        return
    noun = observation_noun(result)
    counts = f"The {chosen} had {counted(ours, noun)} and the baseline {theirs:,}"
    if theirs < ours and result.stopped_by == "interrupt":
        counts += ", since the study was interrupted before the baseline had caught up"
    elif theirs < ours and result.max_samples and result.cost.sampling_seconds:
        counts += ", as happens when max_seconds or max_samples cuts the baseline short"
    yield f"{counts}."
    if is_paired:
        yield (
            f"To compare like with like, this table's means use only the first "
            f"{min(ours, theirs):,} of each, so they can differ from those given elsewhere."
        )
    else:
        yield "The means use them all."


def _ranges(result: Result, objective: Difference, *, any_unclear: bool) -> Iterator[str]:
    if objective.basis is Basis.IN_DOUBT:
        yield "In this study, these ranges cannot be relied on."
        return
    shared = result.counts[[objective.ours, objective.theirs]].min()
    yield (
        f"Each range has {percent(objective.alpha)} confidence on its own, and allows for the "
        f"selection. They rest on {counted(shared, observation_noun(result))} of each system, "
        "assume roughly normal output, and cannot allow for an event too rare to have occurred in "
        "those."
    )
    if any_unclear:
        yield (
            "They are wider than ordinary margins of error suggest, because they must hold "
            "whichever system was picked and whenever the study stopped, and are widened for skew. "
            'So "unclear" does not mean unchanged. To measure such a change, use estimate on fresh '
            "runs of just these two systems."
        )


def _means(metric: Metric, systems: list[int], first: int | None) -> list[str]:
    """Of the ``first`` observations or else of all, to the digit that the larger margin sets."""
    means, margins = metric.means[systems].tolist(), [metric.margin(i) for i in systems]
    for place, i in enumerate(systems):
        if first and len(values := metric.values(i)) > first:
            values, is_long_run = values[:first], bool(metric.result.switched_by[i])
            known = values[np.isfinite(values)]
            means[place] = float(known.mean()) if len(known) else math.nan
            margins[place] = half_width(values, is_long_run=is_long_run)
    return [to_margin(mean, float(np.max(margins))) for mean in means]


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
