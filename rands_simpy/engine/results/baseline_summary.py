"""The selected system beside the baseline, in words and a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import Table, figure, interval, listed, percent

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result


def against_baseline(result: Result, most_metrics: int) -> list[str | Table]:
    if result.baseline is None or result.differences is None:
        return []
    lead, baseline = result._lead, result.names.index(result.baseline)
    if lead == baseline:
        return [f"That is the baseline, {result.labels[baseline]}."]
    objective, *others = result.differences
    limited = {limit.name for limit in result._limits}
    means = {objective: result.means}
    for name in sorted(others, key=lambda name: name not in limited):
        found = result.other_metrics.get(
            name, result.other_metrics.get(name.removesuffix(" (metric)"))
        )
        if found is not None and found[[lead, baseline]].any():  # leave out what never happened
            means[name] = found
    rows = [
        [name, *map(figure, each[[baseline, lead]]), _shown(result.differences[name][lead])]
        for name, each in list(means.items())[:most_metrics]
    ]
    words = f"Against the baseline, {result.labels[baseline]}."
    if result._differences_hold:
        words += (
            f" Each interval holds with probability {percent(result._baseline_alpha or 0)}, "
            "although the system was selected on the same data. They rest on "
            f"{result.counts[[lead, baseline]].min():,} pairs of roughly normal observations, and "
            "cannot allow for an event too rare to have occurred in those."
        )
    else:
        words += " In this run, the intervals cannot be relied on."
    chosen = "closest" if result.best is None else "selected"
    table = Table(["metric", "baseline", chosen, f"{chosen} minus baseline"], rows)
    hidden = list(means)[most_metrics:]
    return [words, table, *[f"result.differences also has {listed(hidden)}."] * bool(hidden)]


def _shown(bounds: Floats) -> str:
    if np.isnan(bounds).any():
        return "not in every run"
    if np.isinf(bounds).any():
        return "too few values"
    return figure(bounds[0]) if figure(bounds[0]) == figure(bounds[1]) else interval(bounds)
