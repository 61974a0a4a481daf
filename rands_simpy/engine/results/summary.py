"""A result in words and tables, for ``print`` and for notebooks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import Table, duration, figure, interval, listed, rounded_up
from rands_simpy.engine.results.baseline_summary import against_baseline

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result

_MOST_ROWS = 25
_MOST_METRICS = 6
_MOST_DIFFERENCES = 12
_WIDTH = 102
_LONGEST_CALL = 200


def parts(result: Result) -> list[str | Table]:
    return [
        headline(result),
        *[limits(result)] * bool(result._limits),
        result.guarantee,
        *stopping(result),
        *(f"Warning: {warning}" for warning in further_warnings(result)),
        *against_baseline(result, _MOST_DIFFERENCES),
        *systems(result, _MOST_ROWS, _MOST_METRICS, _WIDTH),
        *costs(result),
        settings(result),
    ]


def no_guarantee(reason: object) -> str:
    return f"No guarantee. {reason}"


def further_warnings(result: Result) -> list[str]:
    """The warnings, without the one that is given as the reason for having no guarantee."""
    return [warning for warning in result.warnings if no_guarantee(warning) != result.guarantee]


def headline(result: Result) -> str:
    lead = result._lead

    def joined(names: Sequence[str]) -> str:
        shown = "; ".join(result.labels[i] for i in _places(result, names[:_MOST_ROWS]))
        return shown + "; ..." * (len(names) > _MOST_ROWS)

    if result.kept is not None and result._is_subset:
        return f"Kept {len(result.kept):,} of {len(result.names):,} systems: {joined(result.kept)}"
    means = [f"mean {result.metric or 'value'} {figure(result.means[lead], result._delta)}"]
    means += [f"{name} {figure(result.other_metrics[name][lead])}" for name in _limited(result)]
    described = f"{result.labels[lead]} ({', '.join(means)})"
    if result.best is None:
        return f"No system meets the constraints. The closest is {described}"
    so_far = "" if is_settled(result) else " so far"
    if len(result.top) > 1:
        line = f"Best {len(result.top):,}{so_far}: {joined(result.top)}"
    else:
        line = f"Best{so_far}: {described}"
    if so_far and result.guaranteed and result.within is not None:
        best = (
            f"the worst of the true best {len(result.top):,}" if len(result.top) > 1 else "the best"
        )
        line += f", at most {rounded_up(result.within):g} behind {best}"
    if result.tied:
        tied = listed([result.labels[i] for i in _places(result, result.tied)])
        line += f". It is a tie with {tied}: the data cannot tell them apart."
    return line


def _places(result: Result, names: Sequence[str | None]) -> list[int]:
    wanted = set(names)
    places = {name: i for i, name in enumerate(result.names) if name in wanted}
    return [places[name] for name in names if name is not None]


def _limited(result: Result) -> list[str]:
    """The metrics that have constraints, other than the objective."""
    names = dict.fromkeys(limit.name for limit in result._limits)
    return [
        name for name in names if not np.allclose(result.other_metrics[name], result.means, 1e-9, 0)
    ]


def limits(result: Result) -> str:
    each = (f"{limit.worded()} (tolerance {limit.tolerance:g})" for limit in result._limits)
    return f"Subject to {' and '.join(each)}. A mean within tolerance may be judged either way."


def is_settled(result: Result) -> bool:
    """Whether the study proved all that it set out to."""
    reached = (result.within or 0) <= (result._delta or 0)
    return result.guaranteed and reached and result.stopped_by is None


def stopping(result: Result) -> list[str]:
    """What ended the study early, and how to repeat it or go on."""
    if result.stopped_by is None or (result.stopped_by == "max_samples" and result.within is None):
        return []
    if result.stopped_by == "max_samples":
        return [f"The study stopped at max_samples={result.max_samples}."]
    why = "was interrupted" if result.stopped_by == "interrupt" else "stopped at max_seconds"
    return [
        f"The study {why}. To repeat it exactly, use max_samples={result.max_samples} and "
        f"seed={result.seed}."
    ]


def ranking(result: Result) -> list[int]:
    """The systems from the selected one down, by their means. Infeasible ones come last."""
    k, selected = len(result.names), _places(result, result.top or [result.closest])
    places = np.full(k, k)
    places[selected] = range(len(selected))
    broken = np.array([*map(bool, result.broken)]) if result.broken else np.zeros(k, dtype=bool)
    means = result.means * (1 if result.goal == "min" else -1)
    order: list[int] = np.lexsort((means, broken, places)).tolist()
    return order


def systems(
    result: Result, most_rows: int, most_metrics: int, width: float = np.inf
) -> list[str | Table]:
    k = len(result.names)
    shown = list(range(k)) if k <= most_rows else _leading(result, most_rows)
    columns = {
        "system": [result.labels[i] for i in shown],
        "outcome": [_outcome(result, i) for i in shown],
        "mean": [figure(result.means[i], result._delta) for i in shown],
        "count": [f"{result.counts[i]:,}" for i in shown],
    }
    notes = []
    if result.intervals is not None and np.isfinite(result.intervals).any():
        columns["minus best of the rest"] = [*map(interval, result.intervals[shown])]
    for title, chosen in (("warm-up", result.warmups), ("batch size", result.batch_sizes)):
        if result.cost.pilot_samples and any(chosen):
            columns[title] = ["-" if chosen[i] is None else f"{chosen[i]:,.6g}" for i in shown]
    if len(set(result.switched_by)) > 1:
        columns["switched by"] = [result.switched_by[i] or "-" for i in shown]
    header, cells, limited = list(columns), list(columns.values()), _limited(result)
    is_objective = {limit.name for limit in result._limits} - {*limited}
    metrics = [*limited, *(n for n in result.other_metrics if n not in {*limited, *is_objective})]
    for name in metrics[: max(most_metrics, len(limited))]:
        header.append(name)
        cells.append([figure(result.other_metrics[name][i]) for i in shown])
    widths = [
        max(map(len, [title, *texts])) + 2 for title, texts in zip(header, cells, strict=True)
    ]
    while len(header) > len(columns) + max(len(limited), 1) and sum(widths[: len(header)]) > width:
        del header[-1], cells[-1]
    if k > most_rows:
        which = "nearest" if result._limits else "leading"
        notes.append(f"These are the {which} {most_rows} of {k:,} systems.")
    if any(outcome == "worse" for outcome in columns["outcome"]):
        notes.append('Whether a system that is just "worse" meets the limits was not settled.')
    if hidden := metrics[len(header) - len(columns) :]:
        notes.append(f"Also measured: {listed(hidden)}.")
    table = Table(header, list(zip(*cells, strict=True)), labels=2)
    return [table, " ".join(notes)] if notes else [table]


def _leading(result: Result, most: int) -> list[int]:
    """The first in the ranking. Under constraints, those on both sides of the selected one."""
    if not result._limits:
        return ranking(result)[:most]
    distances = abs(result.means - result.means[result._lead])
    distances[
        [result._lead, result.names.index(result.baseline or result.names[result._lead])]
    ] = -1
    shown = np.argsort(distances, kind="stable")[:most].tolist()
    return sorted(shown, key=lambda i: result.means[i] * (1 if result.goal == "min" else -1))


def _outcome(result: Result, i: int) -> str:
    if result.kept is not None and result._is_subset:
        return "kept" if result.names[i] in result.kept else "dropped"
    if result.names[i] in result.top:
        return "selected"
    if result.names[i] in result.tied:
        return "tied"
    if result.broken is not None and result.broken[i]:
        return f"breaks {result.broken[i]}"
    if result.feasible is not None and result.eliminated[i] is not None:
        return "worse, but feasible" if result.feasible[i] else "worse"
    if result.within is not None and result.eliminated[i] is None:
        return "kept"
    return "" if result.eliminated[i] is None else f"out at {result.eliminated[i]:,}"


def costs(result: Result) -> list[str | Table]:
    cost, textbook, c = result.cost, result.textbook_cost, result.switch_cost
    if not cost.sampling_seconds:
        return [f"The decision used {textbook.samples:,} recorded observations."]
    rows = [
        [title, f"{spent.samples:,}", f"{spent.switches:,}", f"{spent.total(c):,.0f}"]
        for title, spent in (("spent", cost), ("textbook order", textbook))
    ]
    notes = [
        f"Sampling took {duration(cost.sampling_seconds)} and switching "
        f"{duration(cost.switching_seconds)}."
    ]
    unused = cost.samples - cost.pilot_samples - textbook.samples
    if cost.reused:
        notes.append(f"{cost.reused:,} of the samples, and their cost, came from the store.")
    if unused > 0:
        notes.append(f"Simulated ahead and not used: {unused:,}.")
    if cost.pilot_samples:
        notes.append(f"Pilot runs took {cost.pilot_samples:,} samples.")
    ways = Counter(way for way in result.switched_by if way)
    if ways:
        notes.append(f"Runs switched {' or '.join(map(_WAYS.__getitem__, ways))}.")
    shown = f"{c:,.0f}" if c >= 100 else f"{c:.3g}"
    return [Table(["cost", "samples", "switches", f"total at c = {shown}"], rows), " ".join(notes)]


_WAYS = {"live": "live, in memory", "snapshot": "by snapshot", "replay": "by replay"}


def settings(result: Result) -> str:
    numbers = "common random numbers" if result.crn else "independent systems"
    procedure = result.procedure
    if len(procedure) > _LONGEST_CALL:  # it may list a number for each of many systems
        procedure = f"{procedure[:_LONGEST_CALL]}...)"
    return f"{procedure}, goal {result.goal}, {numbers}, seed {result.seed}."
