"""The selected system beside the baseline, in words and a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import Table, figure, interval, listed, percent

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result


def against_baseline(result: Result, most_metrics: int) -> list[str | Table]:
    if result.baseline is None or result.differences is None:
        return []
    lead, baseline = result._lead, result.names.index(result.baseline)
    if lead == baseline:
        return [f"That is the baseline, {result.labels[baseline]}."]
    objective = next(iter(result.differences))
    means = {**result.other_metrics, objective: result.means}
    metrics = list(
        dict.fromkeys([objective, *(limit.name for limit in result._limits), *result.differences])
    )
    rows = []
    for name in metrics[:most_metrics]:
        bounds = result.differences[name][lead]
        ours, theirs = means.get(name, means.get(name.removesuffix(" (metric)"), result.means))[
            [lead, baseline]
        ]
        if not (ours or theirs) and name != objective:
            continue
        shown = interval(bounds) if np.isfinite(bounds).all() else "too few values"
        rows.append([name, figure(theirs), figure(ours), shown])
    words = f"Against the baseline, {result.labels[baseline]}."
    if result._differences_hold:
        words += (
            f" Each interval holds with probability {percent(result._baseline_alpha or 0)}, "
            "although the system was selected on the same data."
        )
    else:
        words += " In this run, the intervals cannot be relied on."
    chosen = "closest" if result.best is None else "selected"
    table = Table(["metric", "baseline", chosen, f"{chosen} minus baseline"], rows)
    hidden = metrics[most_metrics:]
    return [words, table, *[f"result.differences also has {listed(hidden)}."] * bool(hidden)]
