"""What ``analyze`` finds in each series: its warm-up, a batch size and an interval."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from rands_simpy import analysis
from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, Table, percent
from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy._option_names import the_option
from rands_simpy.analysis._batch_size import FEWEST_BATCHES, SHORTEST
from rands_simpy.analysis._interval import figures
from rands_simpy.engine.results.json_export import json_data


@dataclass(frozen=True)
class Series:
    name: str
    observations: int
    warmup: int | None
    """Observations deleted, or ``None`` if the series does not settle and so has no interval."""
    reason: str
    batch_size: int | None = None
    """The size at which batch means are close to independent, as a selection needs them."""
    interval: analysis.Interval | None = None


def summarised(
    name: str,
    values: Floats,
    alpha: float,
    warmup: int | None,
    estimator: analysis.Estimator | None,
    *,
    independent: bool,
) -> Series:
    n, reason = len(values), ""
    if warmup is None and not independent:
        try:
            found = analysis.find_warmup(values)
        except ArgumentError as error:
            error.add_note(
                "If each row is a replication, add --independent. Otherwise give a longer run, or "
                "set --warmup yourself."
            )
            raise
        warmup, reason = found.observations, found.reason
        if warmup is None:
            return Series(name, n, None, reason)
    warmup = warmup or 0
    if warmup >= n:
        raise ArgumentError(
            f"{the_option('warmup', capital=True)} is {warmup:,}, which leaves none of its {n:,}."
        )
    rest = values[warmup:]
    # The interval keeps its warnings in `cautions`, which the summary prints.
    with warnings.catch_warnings(action="ignore", category=RandsWarning):
        if independent:
            interval = analysis.replication_interval(rest, alpha=alpha)
            return Series(name, n, warmup, reason, None, interval)
        interval = analysis.mean_interval(rest, estimator, alpha=alpha)
    size = analysis.choose_batch_size(rest) if len(rest) >= SHORTEST else None
    # If the rule returns its largest allowed size, the series is too short to show what is enough.
    shown = size is not None and size < len(rest) // FEWEST_BATCHES
    return Series(name, n, warmup, reason, size if shown else None, interval)


@dataclass(frozen=True)
class SeriesSummary(Displayed):
    series: Sequence[Series]
    alpha: float
    counted: str = "rows"
    """What an observation is: one of the table's "rows", or one of its "runs"."""

    def to_json(self) -> str:
        return json.dumps(json_data(self))

    def _parts(self) -> Sequence[str | Table]:
        rows, notes, methods = [], [], {}
        for each in self.series:
            interval = each.interval
            counts = (each.observations, each.warmup, each.batch_size)
            row = [each.name, *("-" if count is None else f"{count:,}" for count in counts)]
            if interval is None:
                rows.append([*row, "-", "-"])
                notes.append(f'"{each.name}" has no interval. {each.reason}')
            else:
                mean, low, high = figures(interval)
                rows.append([*row, mean, f"[{low}, {high}]"])
                notes += [f'Caution for "{each.name}": {caution}' for caution in interval.cautions]
                methods[interval.method] = interval.batch_size is not None
        title = f"{percent(self.alpha)} interval"
        table = Table(["series", self.counted, "warm-up", "batch size", "mean", title], rows)
        legend = [f"Method: {method}." for method in methods]
        if any(methods.values()):
            legend.append(
                "The warm-up's rows are left out. The batch size makes batch means close to "
                "independent, as a selection needs them; a dash means too short a run to tell."
            )
        if len(self.series) > 1 and methods:
            legend.append("Each interval stands alone: to compare the series, use select.")
        return [table, *notes, *([" ".join(legend)] if legend else [])]
