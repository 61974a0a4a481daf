"""Estimates in words, for ``print``, notebooks and the report: what stands out, and how surely."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import (
    Headline,
    Part,
    Point,
    counted,
    duration,
    labelled,
    listed,
    percent,
    signed_range,
    to_margin,
)
from rands_simpy.engine.estimates import tables
from rands_simpy.engine.estimates.statement import statement
from rands_simpy.engine.results import reading_notes

if TYPE_CHECKING:
    from rands_simpy.engine.estimates.estimates import Estimates

MOST_ROWS = 25
_MOST_METRICS = 12  # as columns. As rows there may be more.
_MOST_METRIC_ROWS = 60
_MOST_FINDINGS = 3
_NEARLY_ALL, _MANY_BEATEN = 3 / 4, 1 / 3  # shares of the systems, and of the Pareto set
_MOST_TRIED = 200  # members of the Pareto set, whose means are compared with all the others
_WIDTH = 100


def parts(table: Estimates) -> list[Part]:
    k, metrics = len(table.names), shown_metrics(table)
    if k > MOST_ROWS:
        metrics = metrics[:_MOST_METRIC_ROWS]
        body = [*tables.pareto(table, MOST_ROWS, _WIDTH), *tables.extremes(table, metrics)]
    else:
        turned = tables.has_metrics_as_rows(table, metrics)
        metrics = metrics[: _MOST_METRIC_ROWS if turned else _MOST_METRICS]
        body = tables.means_and_differences(table, metrics, k, turned=turned, width=_WIDTH)
    hidden = [metric for metric in table.means if metric not in metrics]
    return [
        Headline(headline(table, metrics), not {*metrics} & {*table.withdrawn}),
        *points(table, metrics, how_sure(table, metrics)),
        *body,
        *[f"Also measured: {listed(hidden)}."] * bool(hidden),
        Point("Effort", effort(table)),
        *(Point("Note", text) for text in reading_notes.notes(table.warnings)),
        Point("Settings", settings(table), cap_to_repeat(table)),
    ]


def size(table: Estimates) -> str:
    return f"{counted(len(table.means), 'metric')} of {counted(len(table.names), 'system')}"


def headline(table: Estimates, metrics: Sequence[str]) -> str:
    """It says whether any of the ``metrics``, which are those shown, has no guarantee."""
    fewest, most = int(table.counts.min()), int(table.counts.max())
    counts = f"{fewest:,} to " * (fewest < most) + counted(most, "observation")
    doubt = ""
    if withdrawn := [metric for metric in metrics if metric in table.withdrawn]:
        doubt = ", with no guarantee" + f" for {listed(withdrawn)}" * (
            len(withdrawn) < len(metrics)
        )
    return f"Estimates of {size(table)}, from {counts}{' each' * (len(table.names) > 1)}{doubt}"


def shown_metrics(table: Estimates) -> list[str]:
    """Those that the study names come first."""
    return list(table.means if table._plan.shows_all else table._plan.asked)


def points(table: Estimates, metrics: Sequence[str], promise: Point) -> Iterator[Point]:
    """What follows the headline, in reading order."""
    yield from _pareto(table)
    varied = (metric for metric in table._plan.asked or metrics if _differs(table, metric))
    for metric in islice(varied, _MOST_FINDINGS):
        found = _range_of_means(table, metric), _against_baseline(table, metric)
        yield Point("Finding", *found, is_doubt=metric in table.withdrawn)
    yield promise
    yield from _progress(table)
    for warning in reading_notes.doubts(table.warnings):
        yield Point("Warning", warning, is_doubt=True)


def how_sure(table: Estimates, metrics: Sequence[str]) -> Point:
    """The guarantee, without its remarks on other metrics than these."""
    series = {metric: table._series[metric] for metric in metrics}
    withdrawn = [metric for metric in table.withdrawn if metric in series]
    promise = statement(table._plan, series, withdrawn, crn=table.crn)
    return Point("How sure", promise, is_doubt=bool(withdrawn))


def _pareto(table: Estimates) -> Iterator[Point]:
    goals = table._plan.goals
    if not (kept := tables.pareto_set(table)):
        return
    aims = " and ".join(f"{'high' if g == 'max' else 'low'} {m}" for m, g in goals.items())
    if is_doubt := bool(goals.keys() & set(table.withdrawn)):
        sure = "It has no guarantee."
    elif len(kept) == len(table.names):
        sure = "No system was shown to be beaten on all of these metrics."
    else:
        sure = (
            f"With {percent(table.alpha)} confidence, each of the others is beaten on all of "
            "these metrics."
        )
    words = f"For {aims}, choose {'from ' * (len(kept) > 1)}{labelled(table.labels, kept)}."
    if not is_doubt and _is_kept_by_noise(table, kept):
        is_doubt = True
        words += (
            " The list is this long because there are too few observations to tell the systems "
            "apart. To shorten it, take more observations of each."
        )
    yield Point(
        "Choices",
        words,
        f"That is the Pareto set: {len(kept):,} of {counted(len(table.names), 'system')}. {sure}",
        is_doubt=is_doubt,
    )


def _is_kept_by_noise(table: Estimates, kept: Sequence[int]) -> bool:
    """Whether nearly all systems are kept, although many would be beaten if the means were exact.

    If few would be, the metrics really do pull against each other, and more runs would not help.
    """
    if len(kept) < _NEARLY_ALL * len(table.names):
        return False
    goals = table._plan.goals
    means = np.array([table.means[m] * (1 if goal == "max" else -1) for m, goal in goals.items()])
    tried = kept[:: len(kept) // _MOST_TRIED + 1]
    beaten = sum(bool((means > means[:, [i]]).all(axis=0).any()) for i in tried)
    return beaten >= _MANY_BEATEN * len(tried)


def _differs(table: Estimates, metric: str) -> bool:
    means = table.means[metric][np.isfinite(table.means[metric])]
    return len(means) > 1 and bool(np.ptp(means) > 0)


def _range_of_means(table: Estimates, metric: str) -> str:
    means, bounds = table.means[metric], table.intervals[metric]
    lowest, highest = (
        f"{to_margin(means[i], np.ptp(bounds[i]) / 2)} ({table.labels[i]})"
        for i in (int(np.nanargmin(means)), int(np.nanargmax(means)))
    )
    return f"Mean {metric} ranged from {lowest} to {highest}."


def _against_baseline(table: Estimates, metric: str) -> str:
    if metric in table.withdrawn:
        return "Its intervals have no guarantee."
    if (base := table._plan.baseline) is None:
        return ""
    low, high = table.differences[metric].T
    opening = f"Against the baseline ({table.labels[base]}),"
    if len(low) == 2:
        bounds = low[1 - base], high[1 - base]
        return f"{opening} the other's true mean differs by {signed_range(bounds)}." * bool(
            np.isfinite(bounds).all()
        )
    higher, lower = int((low > 0).sum()), int((high < 0).sum())
    if not higher + lower:
        return f"{opening} no system is clearly higher or lower."
    clear = [
        f"{counted(n, 'system is', 'systems are')} clearly {side}"
        for n, side in ((higher, "higher"), (lower, "lower"))
        if n
    ]
    return f"{opening} {' and '.join(clear)}."


def _progress(table: Estimates) -> Iterator[Point]:
    """Whether the study got as far as it was asked to."""
    plan = table._plan
    if table.precision_met:
        targets = ", ".join(f'{target} for "{name}"' for name, target in plan.targets.items())
        yield Point("Target", f"The precision was met: a half-width of at most {targets}.")
    elif plan.targets:
        yield Point(
            "Warning", "The precision was not met.", " ".join(table._shortfalls), is_doubt=True
        )
    if table.stopped_by is not None:
        why = {
            "interrupt": "was interrupted",
            "max_seconds": "stopped at max_seconds",
            "max_samples": f"stopped at max_samples={table.max_samples}",
        }[table.stopped_by]
        short = f", short of n={plan.n}" if plan.n else ""
        yield Point(
            "Stopped",
            f"The study {why}{short}, and these are the intervals so far.",
            is_doubt=True,
        )


def effort(table: Estimates) -> str:
    cost = table.cost
    if not cost.sampling_seconds:
        return f"It used {counted(int(table.counts.sum()), 'recorded observation')}."
    seconds = duration(cost.sampling_seconds + cost.switching_seconds)
    words = f"It took {counted(cost.samples, 'sample')}, in {seconds} of computer time."
    if cost.reused:
        words += f" {cost.reused:,} of them came from the store."
    if cost.pilot_samples:
        words += f" Pilot runs took {counted(cost.pilot_samples, 'sample')}."
    used = int(table.counts.sum())
    if (unused := cost.samples - cost.pilot_samples - used) > 0:
        source = "already in the store, or " * bool(cost.reused) + "simulated ahead"
        words += f" The estimates use {used:,}, and did not need {unused:,} more ({source})."
    return words


def cap_to_repeat(table: Estimates) -> str:
    if table.stopped_by != "max_seconds":
        return ""
    return f"To repeat it exactly, use max_samples={table.max_samples} and no max_seconds."


def settings(table: Estimates) -> str:
    if None not in table._plan.recorded:
        return "Rows are paired by their order." if table.crn else "The systems are independent."
    return f"{'Common random numbers' if table.crn else 'Independent systems'}, seed {table.seed}."
