"""The metrics of a long run that are worked out when a time window, or a batch of values, ends."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rands_simpy.systems.accumulators import Rate
from rands_simpy.systems.derived import Amount, Detail, Values, parsed
from rands_simpy.systems.few_values import JUDGED, doubt_few_values
from rands_simpy.systems.keeping import Window
from rands_simpy.systems.metric import NEVER_ADDED, metric_name, not_finite, pick, stand_in
from rands_simpy.systems.metric_columns import Column, running_column
from rands_simpy.systems.simpy_run import Run
from rands_simpy.systems.source import Block
from rands_simpy.systems.steady_state.plan import Plan, check_batches

_NOT_IN_WINDOW = f"If it is recorded only in some time windows, lengthen interval. {NEVER_ADDED}"
_NOT_IN_BATCH = f"If it is reported only in some observations, raise batch_size. {NEVER_ADDED}"
_NOTHING_IN_BATCH = (
    "If an observation took no time, or nothing was recorded in it, give SteadyState a larger "
    "batch_size or an interval."
)


class Measurer:
    """Works out each window's raw value, and a column for each further metric in the plan.

    A column has one value for each stretch: a time window, or without windows an observation.
    """

    def __init__(self, plan: Plan, run: Run) -> None:
        self._plan, self._run, self._accumulators = plan, run, run.sim._accumulators
        self._also = plan.also if plan.keeps_metrics else {}
        # No accumulator holds the series. If its mean is not compared, that gets a column here.
        self._shows_series = plan.interval is None and (bool(plan.derived) or not plan.compares)
        self.has_columns = plan.keeps_metrics and bool(
            plan.also or plan.derived or not plan.compares
        )
        self.failure: Exception | None = None  # in the stretch after the last row
        self._per_observation = 1 if plan.interval is None else plan.batch_size
        self._rows: list[dict[str, float]] = []  # one for each stretch not yet handed out
        self._sums: dict[str, float] = {}  # each column's sum over the observations handed out
        self._totals: dict[str, list[float]] = {}  # of each accumulator, when the last batch ended
        self._batches = 0
        self._batch_end = 0.0  # the time since the warm-up
        self._picked: str | None = None
        self._few: list[dict[str, int]] = [{} for _ in range(JUDGED)]
        if plan.derived and plan.batch_size < plan.derived.fewest_values:
            self._few = [{plan.derived.name: plan.batch_size} for _ in range(JUDGED)]

    def end_window(self, number: int, end: float) -> float:
        """The raw value of the window with this ``number``."""
        plan, keeping = self._plan, self._run.keeping
        metrics = self._accumulators.read(end)
        if not self.has_columns and isinstance(plan.metric, str) and plan.metric in metrics:
            return float(metrics[plan.metric])
        window = Window(self._accumulators.all, plan.kept, keeping.details(end) if keeping else {})
        if plan.metric is None and metrics:
            self._picked = min(metrics)
        if plan.metric is None and not plan.compares:
            value = stand_in(metrics)
        else:
            own = dict(metrics) if self.has_columns else metrics
            value = pick(plan.metric, own, window, _NOT_IN_WINDOW, plan.params)
        if self.has_columns:
            self._add_row({}, metrics, window, _NOT_IN_WINDOW, plan.nan_hint)
        if number < JUDGED:
            self._few[number] |= window.few
        return value

    def end_batch(self, values: list[float], now: float) -> None:
        """An observation has ended with these raw values, in a run without time windows."""
        keeping, series = self._run.keeping, self._run.sim._series_name
        assert series is not None
        details = keeping.details(now) if keeping else {}
        metrics = self._since_last_batch(now, details)
        if keeping:
            keeping.forget_details(now)
        metrics[series] = values[0] if len(values) == 1 else float(np.mean(values))
        batch = _Batch(self._plan, metrics, details | {series: Values(values)})
        row = {series: metrics[series]} if self._shows_series else {}
        self._add_row(row, metrics, batch, _NOT_IN_BATCH, _NOTHING_IN_BATCH)
        if self._batches < JUDGED:
            self._few[self._batches] |= batch.few
        self._batches += 1

    def _since_last_batch(self, now: float, details: dict[str, Detail]) -> dict[str, float]:
        """Each metric, from the change in its totals. The amounts in ``details`` are set too."""
        length, metrics = float(now - self._accumulators.start), {}
        for name, each in self._accumulators.all.items():
            before = self._totals.get(name, [0.0, self._batch_end * each.zero_if_unreported])
            total, weight = self._totals[name] = [*map(float, each.totals(now, length))]
            added, gained = total - before[0], weight - before[1]
            metrics[name] = added / gained if gained else math.nan
            if name in details and isinstance(each, Rate):
                details[name] = Amount(added)
        self._batch_end = length
        return metrics

    def _add_row(
        self,
        row: dict[str, float],
        metrics: dict[str, float],
        window: Window,
        if_unknown: str,
        if_nan: str,
    ) -> None:
        if self.failure is not None:
            return
        try:
            for label, metric in self._also.items():
                row[label] = pick(metric, dict(metrics), window, if_unknown, self._plan.params)
                if not math.isfinite(row[label]):
                    raise not_finite(row[label], if_nan, label)
        except Exception as error:  # it is raised only if this observation is asked for
            self.failure = error
        else:
            self._rows.append(row)

    def ready(self, n: int) -> int:
        """How many of the next ``n`` observations come before the ``failure``."""
        return n if self.failure is None else min(n, len(self._rows) // self._per_observation)

    def take(self, position: int, n: int) -> dict[str, Column]:
        """Hand out the columns of the ``n`` observations after the first ``position``."""
        size, columns = self._per_observation, {}
        rows = self._rows[: n * size]
        del self._rows[: n * size]
        for label in rows[0] if rows else ():
            values = np.array([row[label] for row in rows]).reshape(n, size).mean(axis=1)
            total = self._sums.get(label, 0.0)
            columns[label], self._sums[label] = running_column(values, position, total)
        return columns

    def note_in(self, block: Block, position: int) -> None:
        """Tell a block, which ends at ``position``, what is known besides its columns."""
        if self._plan.metric is None:
            block.picked = self._run.sim._series_name or self._picked
        j = (JUDGED - 1) // self._per_observation
        if position - len(block.values) <= j < position:
            fix = "Raise batch_size" if self._plan.interval is None else "Lengthen interval"
            doubt_few_values(block, j, self._few, fix)

    def _columns_asked(self) -> list[Any]:
        named = [[label, metric_name(metric)] for label, metric in self._also.items()]
        return [named, self._plan.compares]

    def save(self) -> dict[str, Any]:
        """Entries for a snapshot. A run that uses no derived or further metric adds none."""
        saved: dict[str, Any] = {}
        if self._run.keeping is not None:
            saved["kept"] = self._run.keeping.save_details()
        if any(self._few):
            saved["few_values"] = [*map(dict, self._few)]
        if self.has_columns:
            saved["columns"] = {
                "asked": self._columns_asked(),
                "rows": list(self._rows),
                "sums": dict(self._sums),
                "totals": dict(self._totals),
                "batches": [self._batches, self._batch_end],
            }
        return saved

    def can_load(self, saved: Mapping[str, Any]) -> bool:
        """Whether the run that took this snapshot kept all that this one needs."""
        if self.has_columns and saved.get("columns", {}).get("asked") != self._columns_asked():
            return False
        return self._plan.kept <= set(saved.get("kept", {}).get("names", ()))

    def load(self, saved: Mapping[str, Any]) -> None:
        if self._run.keeping is not None:
            self._run.keeping.load_details(saved["kept"])
        self._few = [*map(dict, saved.get("few_values", self._few))]
        if self.has_columns:
            columns = saved["columns"]
            self._rows, self._sums = list(columns["rows"]), dict(columns["sums"])
            self._totals = dict(columns["totals"])
            self._batches, self._batch_end = columns["batches"]


class _Batch(Window):
    """One observation of a run without time windows."""

    def __init__(self, plan: Plan, metrics: dict[str, float], details: dict[str, Detail]) -> None:
        super().__init__(metrics, plan.kept, details)
        self._plan = plan

    def derive(self, name: str) -> float | None:
        value = super().derive(name)
        if value is not None and (asked := parsed(name)):
            check_batches(self._plan, asked)
        return value
