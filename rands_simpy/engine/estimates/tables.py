"""The tables of ``Estimates``: means, differences from the baseline, and the Pareto set."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import Table, percent, printable, signed_range, with_margin

if TYPE_CHECKING:
    from rands_simpy.engine.estimates.estimates import Estimates


def has_metrics_as_rows(table: Estimates, metrics: Sequence[str]) -> bool:
    return len(table.names) <= 4 and len(metrics) > max(len(table.names), 3)


def _sorted_by(table: Estimates, metric: str) -> list[int]:
    """The systems from the lowest mean up, or from the highest down if that is the goal."""
    sign = -1 if table._plan.goals.get(metric) == "max" else 1
    order: list[int] = np.argsort(sign * table.means[metric], kind="stable").tolist()
    return order


def pareto_set(table: Estimates) -> list[int]:
    """For the study's own goals, best first in the first of them. It is empty if there are none."""
    if not (kept := {*(table._pareto or ())}):
        return []
    return [i for i in _sorted_by(table, next(iter(table._plan.goals))) if i in kept]


def _title(table: Estimates, metric: str) -> str:
    return metric + " (no guarantee)" * (metric in table.withdrawn)


def _label(table: Estimates, i: int) -> str:
    return table.labels[i] + " (baseline)" * (i == table._plan.baseline)


def _mean(table: Estimates, metric: str, i: int) -> str:
    low, high = table.intervals[metric][i]
    return with_margin(table.means[metric][i], (high - low) / 2)


def _difference(table: Estimates, metric: str, i: int) -> str:
    low, high = bounds = table.differences[metric][i]
    is_clear = (low > 0 or high < 0) and metric not in table.withdrawn
    return ("-" if math.isnan(low) else signed_range(bounds)) + (" *" if is_clear else "  ")


def means_and_differences(
    table: Estimates,
    metrics: Sequence[str],
    most_systems: int,
    *,
    turned: bool = False,
    width: float = math.inf,
) -> list[str | Table]:
    """Sorted by the first metric. If ``turned``, the metrics are the rows, and not the systems."""
    systems = _sorted_by(table, metrics[0])[:most_systems]
    note = f"Each mean has its own {percent(table.alpha)} margin of error."
    if len(systems) > 1:
        note += f" The systems are sorted by {metrics[0]}."
    if not turned and 0 < len({*systems} & {*(table._pareto or ())}) < len(systems):
        note += " The Pareto set is marked."
    found: list[str | Table] = [*_grid(table, _mean, metrics, systems, turned, width), note]
    if (base := table._plan.baseline) is not None:
        others = [i for i in systems if i != base]
        found.append(
            f"Each mean minus that of the baseline ({table.labels[base]}). A * marks a clear "
            "difference, whose range leaves out zero."
        )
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
    labels, titles = [_label(table, i) for i in systems], [_title(table, m) for m in metrics]
    cells = [[cell(table, metric, i) for i in systems] for metric in metrics]
    if cell is _mean and np.ptp(table.counts):
        titles.append("observations")
        cells.append([f"{table.counts[i]:,}" for i in systems])
    kept = set() if turned else {*(table._pareto or ())}
    marked = {row for row, i in enumerate(systems) if i in kept}
    marked = marked if len(marked) < len(systems) else set()
    if turned:
        first = ["metric", *titles]
        columns = [list(column) for column in zip(labels, *cells, strict=True)]
    else:
        first = ["system", *labels]
        columns = [[title, *column] for title, column in zip(titles, cells, strict=True)]
    while columns:
        taken = [first, columns.pop(0)]
        while columns and sum(map(_room, (*taken, columns[0]))) - 2 * (not marked) <= width:
            taken.append(columns.pop(0))
        header, *rows = zip(*taken, strict=True)
        yield Table(header, rows, marked=marked)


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
            row = [_title(table, metric) * (end == "lowest"), end, _label(table, i)]
            row.append(_mean(table, metric, i))
            if table.differences:
                low, high = table.differences[metric].T
                clear, side = (high < 0, "lower") if end == "lowest" else (low > 0, "higher")
                row.append("-" if metric in table.withdrawn else f"{clear.sum():,} clearly {side}")
            rows.append(row)
    header = [
        "metric",
        "end",
        "system",
        "mean",
        *["against the baseline"] * bool(table.differences),
    ]
    note = (
        f"These are the extremes of {len(table.names):,} systems, so chance has pushed them "
        "outwards. The CSV file and to_frame have every system."
    )
    return [Table(header, rows, labels=3), note]


def pareto(table: Estimates, most_rows: int, width: float = math.inf) -> list[str | Table]:
    if not (kept := pareto_set(table)):
        return []
    some = f"The first {most_rows:,} systems of the" if len(kept) > most_rows else "The"
    goals = list(table._plan.goals)
    return [f"{some} Pareto set:", *_grid(table, _mean, goals, kept[:most_rows], False, width)]
