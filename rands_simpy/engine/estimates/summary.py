"""Estimates in words and tables, for ``print``, notebooks and the report."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import Table, duration, figure, listed, percent, printable
from rands_simpy.engine.estimates.statement import statement

if TYPE_CHECKING:
    from rands_simpy.engine.estimates.estimates import Estimates

MOST_ROWS = 25
_MOST_METRICS = 12  # as columns. As rows there may be more.
_MOST_METRIC_ROWS = 60
_WIDTH = 100


def parts(table: Estimates) -> list[str | Table]:
    k, metrics = len(table.names), shown_metrics(table)
    if k > MOST_ROWS:
        metrics = metrics[:_MOST_METRIC_ROWS]
        body = extremes(table, metrics)
    else:
        turned = has_metrics_as_rows(table, metrics)
        metrics = metrics[: _MOST_METRIC_ROWS if turned else _MOST_METRICS]
        body = means_and_differences(table, metrics, range(k), turned=turned, width=_WIDTH)
    return [
        f"{headline(table)}.",
        *progress(table),
        _guarantee(table, metrics),
        *(f"Warning: {warning}" for warning in table.warnings),
        *body,
        *also_measured(table, metrics),
        *pareto(table, MOST_ROWS, _WIDTH),
        f"{costs(table)} {settings(table)}",
    ]


def _guarantee(table: Estimates, shown: Sequence[str]) -> str:
    """It leaves out remarks on the metrics that are not shown."""
    series = {metric: table._series[metric] for metric in shown}
    withdrawn = [metric for metric in table.withdrawn if metric in series]
    return statement(table._plan, series, withdrawn, crn=table.crn)


def _counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def size(table: Estimates) -> str:
    return f"{_counted(len(table.means), 'metric')} of {_counted(len(table.names), 'system')}"


def headline(table: Estimates) -> str:
    fewest, most = int(table.counts.min()), int(table.counts.max())
    counts = f"{fewest:,} to " * (fewest < most) + _counted(most, "observation")
    return f"Estimates of {size(table)}, from {counts}{' each' * (len(table.names) > 1)}"


def shown_metrics(table: Estimates) -> list[str]:
    return list(table.means if table._plan.shows_all else table._plan.asked)


def has_metrics_as_rows(table: Estimates, metrics: Sequence[str]) -> bool:
    return len(table.names) <= 4 and len(metrics) > max(len(table.names), 3)


def also_measured(table: Estimates, shown: Sequence[str]) -> list[str]:
    hidden = [metric for metric in table.means if metric not in shown]
    return [f"Also measured: {listed(hidden)}."] if hidden else []


def progress(table: Estimates) -> list[str]:
    """Whether the study got as far as it was asked to."""
    plan, sentences = table._plan, []
    if table.precision_met:
        targets = ", ".join(f'{target} for "{name}"' for name, target in plan.targets.items())
        sentences.append(f"The precision was met: a half-width of at most {targets}.")
    elif plan.targets:
        sentences += ["The precision was not met.", *table._shortfalls]
    if table.stopped_by is not None:
        why = {
            "interrupt": "was interrupted",
            "max_seconds": "stopped at max_seconds",
            "max_samples": f"stopped at max_samples={table.max_samples}",
        }[table.stopped_by]
        short = f", short of n={plan.n}" if plan.n else ""
        sentences.append(f"The study {why}{short}, and these are the intervals so far.")
    if table.stopped_by == "max_seconds":
        sentences.append(
            f"To repeat it, use max_samples={table.max_samples} and seed={table.seed}."
        )
    return [" ".join(sentences)] if sentences else []


def plus_minus(centre: float, bounds: Floats, sign: str = "") -> str:
    """An estimate and its half-width, to two digits of the half-width."""
    half = float(bounds[1] - bounds[0]) / 2
    if math.isnan(centre):
        return "-"
    if half == 0:
        return f"{centre + 0.0:{sign},.8g}"
    if not math.isfinite(half):
        return f"{figure(centre)} +/- inf"
    decimals = max(1 - math.floor(math.log10(half)), 0)
    if decimals > 7 or max(abs(centre), half) >= 1e12:
        return f"{centre:{sign}.5g} +/- {half:.2g}"
    return f"{centre:{sign}z,.{decimals}f} +/- {half:,.{decimals}f}"


def _title(table: Estimates, metric: str) -> str:
    return metric + " (no guarantee)" * (metric in table.withdrawn)


def _mean(table: Estimates, metric: str, i: int) -> str:
    return plus_minus(table.means[metric][i], table.intervals[metric][i])


def _difference(table: Estimates, metric: str, i: int) -> str:
    low, high = bounds = table.differences[metric][i]
    if math.isinf(high):
        return "unknown  "
    is_clear = (low > 0 or high < 0) and metric not in table.withdrawn
    return plus_minus((low + high) / 2, bounds, "+") + (" *" if is_clear else "  ")


def means_and_differences(
    table: Estimates,
    metrics: Sequence[str],
    systems: Sequence[int],
    *,
    turned: bool = False,
    width: float = math.inf,
) -> list[str | Table]:
    """If ``turned``, there is a row for each metric, and otherwise for each system."""
    found: list[str | Table] = [*_grid(table, _mean, metrics, systems, turned, width)]
    if (base := table._plan.baseline) is not None:
        others = [i for i in systems if i != base]
        found.append(f'Minus the baseline, "{table.labels[base]}". A * marks a clear difference.')
        found += _grid(table, _difference, metrics, others, turned, width)
    return found


def _grid(
    table: Estimates,
    cell: Callable[[Estimates, str, int], str],
    metrics: Sequence[str],
    systems: Sequence[int],
    turned: bool,
    width: float,
) -> Iterator[Table]:
    """As many tables as it takes to stay within ``width``. A column here starts with its title."""
    labels, titles = [table.labels[i] for i in systems], [_title(table, m) for m in metrics]
    cells = [[cell(table, metric, i) for i in systems] for metric in metrics]
    if cell is _mean and np.ptp(table.counts):
        titles.insert(0, "count")
        cells.insert(0, [f"{table.counts[i]:,}" for i in systems])
    if turned:
        first = ["metric", *titles]
        columns = [list(column) for column in zip(labels, *cells, strict=True)]
    else:
        first = ["system", *labels]
        columns = [[title, *column] for title, column in zip(titles, cells, strict=True)]
    while columns:
        taken = [first, columns.pop(0)]
        while columns and sum(map(_room, (*taken, columns[0]))) - 2 <= width:
            taken.append(columns.pop(0))
        header, *rows = zip(*taken, strict=True)
        yield Table(header, rows)


def _room(column: Sequence[str]) -> int:
    return max(len(printable(cell)) for cell in column) + 2


def extremes(table: Estimates, metrics: Sequence[str]) -> list[str | Table]:
    """For many systems: the two ends of each metric, and how many differ from the baseline."""
    rows = []
    for metric in metrics:
        means = table.means[metric]
        if np.isnan(means).all():
            continue
        for end, i in (("lowest", int(np.nanargmin(means))), ("highest", int(np.nanargmax(means)))):
            row = [_title(table, metric) * (end == "lowest"), end, table.labels[i]]
            row.append(_mean(table, metric, i))
            if table.differences:
                low, high = table.differences[metric].T
                clear, side = (high < 0, "below") if end == "lowest" else (low > 0, "above")
                row.append("-" if metric in table.withdrawn else f"{clear.sum():,} {side}")
            rows.append(row)
    header = ["metric", "end", "system", "mean"]
    note = (
        f"These are the extremes of {len(table.names):,} systems, so chance has pushed them "
        "outwards. The CSV file and to_frame have every system."
    )
    if (base := table._plan.baseline) is not None:
        header.append("systems clear of the baseline")
        note += f' The baseline is "{table.labels[base]}".'
    return [Table(header, rows, labels=3), note]


def pareto(table: Estimates, most_rows: int, width: float = math.inf) -> list[str | Table]:
    goals, kept = table._plan.goals, table._pareto
    if kept is None:
        return []
    aims = " and ".join(f"{'high' if g == 'max' else 'low'} {m}" for m, g in goals.items())
    words = (
        f"Pareto set for {aims}: {len(kept):,} of {_counted(len(table.names), 'system')}. "
        + (
            "It has no guarantee."
            if goals.keys() & set(table.withdrawn)
            else f"With {percent(table.alpha)} confidence, each of the others is beaten on all of "
            "these metrics."
        )
        + f" The first {most_rows:,} are shown." * (len(kept) > most_rows)
    )
    leading, goal = next(iter(goals.items()))
    means = table.means[leading][kept] * (1 if goal == "min" else -1)
    order = [kept[place] for place in np.argsort(means, kind="stable")[:most_rows]]
    return [words, *_grid(table, _mean, list(goals), order, False, width)]


def costs(table: Estimates) -> str:
    cost = table.cost
    if not cost.sampling_seconds:
        return f"It used {table.counts.sum():,} recorded observations."
    seconds = duration(cost.sampling_seconds + cost.switching_seconds)
    stored = f", of which {cost.reused:,} came from the store" if cost.reused else ""
    return f"Simulation took {seconds} for {cost.samples:,} samples{stored}."


def settings(table: Estimates) -> str:
    if None not in table._plan.recorded:
        return "Rows are paired by their order." if table.crn else "The systems are independent."
    return f"{'Common random numbers' if table.crn else 'Independent systems'}, seed {table.seed}."
