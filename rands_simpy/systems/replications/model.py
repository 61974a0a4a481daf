"""A SimPy model under ``Replications``: one run for each replication."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from time import perf_counter
from typing import Any

from rands_simpy.systems import pilot
from rands_simpy.systems.designs import Replications
from rands_simpy.systems.metric import (
    RETURNED,
    Metric,
    metric_name,
    not_finite,
    noting_reads,
    pick,
    returned_metrics,
)
from rands_simpy.systems.parameters import callable_name, fresh_params
from rands_simpy.systems.replications.cursor import Outcome, ReplicationCursor
from rands_simpy.systems.simpy_run import Run
from rands_simpy.systems.source import Block, Cursor, Fault, MetricFault, Source

_DELETE_IT = "To have it deleted, report values with sim.record, sim.level or sim.add."


class ReplicatedModel(Source):
    """A SimPy model under ``Replications``."""

    design: Replications

    def __init__(
        self,
        model: Callable[..., object],
        params: Mapping[str, Any],
        metric: Metric,
        design: Replications,
    ) -> None:
        self.model = model
        self.model_name = callable_name(model)
        self.params = params
        self.metric = metric
        self.metric_name = metric_name(metric)
        self.design = design

    def cursor(self, seed: int) -> Cursor:
        return _ModelCursor(self, seed)

    def replicate(self, key: bytes, warmup: float, undeleted: set[str]) -> Outcome:
        """``undeleted`` gains the returned values that the metric uses in spite of a warm-up."""
        run = Run(key, self.design.max_events, until=self.design.until)
        accumulators = run.sim._accumulators
        try:
            run.start(self.model, fresh_params(self.params, key))
            if warmup:
                run.step_to(warmup)
                accumulators.reset(warmup)
            end = self.design.until
            stop = self._stop_on_return(run) if end is None else []
            if end is None:
                end = max(run.step_to_end(stop), warmup)
            else:
                run.step_to(end)
            metrics = accumulators.read(end)
            late, late_error = end == self.design.until and run.yet_to_return, None
            if late:
                late_error = run.let_return_at(end)
            returned = stop[0] if stop else returned_metrics(run.returned)
            unfinished = late and run.yet_to_return
        finally:
            run.close()
        for name in returned.keys() & metrics.keys() if metrics and returned else ():
            if not late or self.metric is None:
                raise Fault(f'both measured and returned "{name}". Rename one of them.')
            del returned[name]
        metrics.update(returned)
        try:
            if warmup and returned:
                value = self._pick_despite_warmup(metrics, returned, warmup, undeleted)
            else:
                value = pick(self.metric, metrics)
        except MetricFault as fault:
            if late_error is not None:
                raise late_error from late_error.__cause__
            if not unfinished:
                raise
            raise MetricFault(
                f"{fault} Its process had not returned by until={end:g}: if it returns the "
                "metric, raise until or leave it out."
            ) from fault.__cause__
        if value != value:
            raise not_finite(
                value,
                f"Either it reported a NaN, or nothing was recorded between the warm-up's end "
                f"({warmup:g}) and the run's ({end:g}): then lengthen the run or shorten the "
                "warm-up.",
            )
        return value, metrics, (*accumulators.amounts, *accumulators.levels)

    def _pick_despite_warmup(
        self,
        metrics: dict[str, float],
        returned: dict[str, float],
        warmup: float,
        undeleted: set[str],
    ) -> float:
        """A warm-up is deleted from the accumulators only, never from a returned value."""
        only_returned, read = len(metrics) == len(returned), set[str]()
        if callable(self.metric):
            value = pick(noting_reads(self.metric, read), metrics)
        else:
            read.update(metrics if self.metric is None else [self.metric])
            value = pick(self.metric, metrics)
        if only_returned:
            raise MetricFault(
                f"only returns its metrics, so warmup={warmup:g} would delete nothing. {_DELETE_IT}"
                " If the model deletes its own warm-up, leave warmup out of the design."
            )
        undeleted.update(read & returned.keys())
        return value

    def _stop_on_return(self, run: Run) -> list[dict[str, float]]:
        """A list that gets what is returned, if that holds the metric: the run can then stop."""
        stop: list[dict[str, float]] = []

        def on_return(main: Any) -> None:
            returned = returned_metrics(main._value) if main._ok else {}
            if returned and (self.metric is None or self.metric in returned):
                stop.append(returned)

        if run.main is not None and run.main.callbacks is not None:
            run.main.callbacks.append(on_return)
        return stop

    def window_values(self, key: bytes, ends: Iterable[float]) -> list[float]:
        """For a pilot: one run's metric in each time window; NaN where it has none."""
        run = Run(key, self.design.max_events, until=self.design.until)
        accumulators, windows = run.sim._accumulators, []
        try:
            run.start(self.model, fresh_params(self.params, key))
            for end in ends:
                run.step_to(end)
                windows.append(accumulators.read(end))
                accumulators.next_window(end)
        finally:
            run.close()
        if not accumulators.all or self.metric in (RETURNED, *returned_metrics(run.returned)):
            raise Fault(
                'gives its metric only when the run ends, so warmup="auto" has nothing to '
                "follow. Report it with sim.record, sim.level or sim.add."
            )
        unseen = {
            name: math.nan if name in accumulators.records else 0.0 for name in accumulators.all
        }
        values = []
        for window in windows:
            try:
                values.append(pick(self.metric, unseen | window))
            except ZeroDivisionError:  # a ratio over a window in which nothing happened
                values.append(math.nan)
        return values


class _ModelCursor(ReplicationCursor):
    def __init__(self, source: ReplicatedModel, seed: int) -> None:
        super().__init__(self._run_once, seed, source.design.batch_size)
        self._source = source
        self._warmup = source.design.warmup
        self._tuned: dict[str, float] | None = None
        self._undeleted: set[str] = set()

    def _run_once(self, key: bytes) -> Outcome:
        assert not isinstance(self._warmup, str)
        return self._source.replicate(key, self._warmup, self._undeleted)

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        if self._warmup == "auto":
            began, until = perf_counter(), self._source.design.until
            assert until is not None
            warmup, runs = pilot.replication_warmup(self._source.window_values, until, self._seed)
            self.load({"tuned": {"warmup": warmup}})
            block.pilot_samples = math.ceil(runs / self._batch_size)
            block.switching_seconds += perf_counter() - began
        block.tuned = self._tuned
        super().fill(block, start, n, checksum)
        if self._undeleted:
            names = ", ".join(f'"{name}"' for name in sorted(self._undeleted))
            block.doubt(
                "warmup-not-deleted",
                f"returns {names}, which its metric uses, and warmup={self._warmup:g} deletes "
                "nothing from a returned value. That is right only if the model leaves the "
                "warm-up out itself.",
                _DELETE_IT,
            )

    def save(self) -> dict[str, Any]:
        return {"tuned": self._tuned} if self._tuned else {}

    def load(self, saved: Mapping[str, Any]) -> None:
        if saved.get("tuned"):
            self._tuned = dict(saved["tuned"])
            self._warmup = self._tuned["warmup"]
