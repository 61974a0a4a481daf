"""A SimPy model under ``Replications``: from each replication's metrics to an observation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from time import perf_counter
from typing import Any

from rands_simpy.systems import pilot
from rands_simpy.systems.accumulators import Tally
from rands_simpy.systems.designs import Replications
from rands_simpy.systems.metric import (
    NEVER_ADDED,
    RETURNED,
    Metric,
    UnknownMetric,
    metric_name,
    not_finite,
    noting_reads,
    pick,
    returned_metrics,
    unknown_metric,
)
from rands_simpy.systems.parameters import callable_name, fresh_params
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.replications.cursor import Outcome, ReplicationCursor
from rands_simpy.systems.replications.left_waiting import LeftWaiting
from rands_simpy.systems.replications.replication import Replication
from rands_simpy.systems.sim import Stopped
from rands_simpy.systems.simpy_run import Run
from rands_simpy.systems.source import Block, Cursor, Fault, MetricFault, Source, Unfinished

_DELETE_IT = "To have it deleted, report values with sim.record, sim.level or sim.add."
_POOL_IT = "pool the values of several runs into each observation, with a larger batch_size."
_SLOW_EVENTS = 200_000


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

    def windows(self, key: bytes, ends: Sequence[float]) -> pilot.Windows:
        """For a pilot: one run's metric and levels in each time window; NaN where it has none."""
        run = Run(key, self.design.max_events, until=self.design.until)
        accumulators, windows = run.sim._accumulators, []
        try:
            run.start(self.model, fresh_params(self.params, key))
            for end in ends:
                run.step_to(end)
                windows.append(accumulators.read(end))
                accumulators.next_window(end)
        except Stopped:
            pass
        finally:
            run.close()
        if not accumulators.all or self.metric in (RETURNED, *returned_metrics(run.returned)):
            raise Fault(
                'gives its metric only when the run ends, so warmup="auto" has nothing to '
                "follow. Report it with sim.record, sim.level or sim.add."
            )
        unseen = {n: math.nan if n in accumulators.records else 0.0 for n in accumulators.all}
        if run.sim._spans is not None and self.metric is not None:
            unseen = {f"{name}.unfinished": 0.0 for name in run.sim._spans.names} | unseen
        values, after_stop = [], [math.nan] * (len(ends) - len(windows))
        for window in windows:
            try:
                values.append(pick(self.metric, unseen | window))
            except ZeroDivisionError:  # a ratio over a window in which nothing happened
                values.append(math.nan)
        levels = {
            name: [window.get(name, 0.0) for window in windows] + after_stop
            for name in accumulators.level_names()
        }
        return pilot.Windows(values + after_stop, levels)


class _ModelCursor(ReplicationCursor):
    def __init__(self, source: ReplicatedModel, seed: int) -> None:
        super().__init__(seed, source.design.batch_size)
        self._source = source
        self._warmup = source.design.warmup
        self._tuned: dict[str, float] | None = None
        self._recorded: set[str] = set()  # the names under which any run has recorded values

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        if self._warmup == "auto":
            began, until = perf_counter(), self._source.design.until
            assert until is not None
            warmup, runs = pilot.replication_warmup(self._source.windows, until, self._seed, block)
            self.load({"tuned": {"warmup": warmup}})
            block.pilot_samples = math.ceil(runs / self._batch_size)
            block.switching_seconds += perf_counter() - began
        block.tuned = self._tuned
        super().fill(block, start, n, checksum)

    def _outcomes(self, block: Block, start: int, n: int) -> Iterator[Outcome]:
        size = self._batch_size
        for j in range(start, start + n):
            if size == 1:
                yield self._outcome(self._run(j), block, j)
                continue
            runs = [self._run(number) for number in range(j * size, (j + 1) * size)]
            pooled = _pooled_where_lacking(runs)
            try:
                outcomes = [self._outcome(run, block, j) for run in runs]
            except Fault:
                if not pooled:
                    raise
                outcomes = [self._outcome(run, block, j, pooled) for run in runs]
            yield from outcomes

    def _run(self, number: int, left: LeftWaiting | None = None) -> Replication:
        assert not isinstance(self._warmup, str)
        key = seeds.run_key(self._seed, number)
        global_generators.seed(key)
        run = Replication(self._source, key, self._warmup, left)
        if run.tallies:
            self._recorded.update(run.tallies)
        return run

    def _outcome(
        self, run: Replication, block: Block, j: int, instead: Mapping[str, float] | None = None
    ) -> Outcome:
        """The run's metric and its others. ``instead`` replaces some of what it measured."""
        metric, metrics = self._source.metric, _all_metrics(run, self._source.metric)
        block.may_leave_some_waiting |= run.ended_with_work_left
        if run.stalled or run.error_at_until or run.ran_on_in_vain:
            self._note_ending(run, block, j)
        own = {name: metrics.get(name, math.nan) for name in instead} if instead else None
        try:
            if instead:
                metrics.update(instead)
            if run.value_before_until is not None and not run.returned and not instead:
                value = run.value_before_until
            elif self._warmup and run.returned:
                value = self._pick_despite_warmup(metrics, run.returned, block)
            else:
                value = pick(metric, metrics)
        except MetricFault as fault:
            raise self._explained(fault, run, metrics) from fault.__cause__
        if value != value:
            raise not_finite(
                value,
                f"Either it reported a NaN, or nothing was recorded between the warm-up's end "
                f"({self._warmup:g}) and the run's ({run.end:g}): then lengthen the run, shorten "
                f"the warm-up, or {_POOL_IT}",
            )
        if own:
            metrics.update({name: own[name] for name in own.keys() & metrics.keys()})
        if metric is None and run.derived:
            metrics.update(run.derived)
        return value, metrics, (*run.accumulators.amounts, *run.accumulators.levels)

    def _explained(
        self, fault: MetricFault, run: Replication, metrics: Mapping[str, float]
    ) -> BaseException:
        """The error for a run that lacks the metric, with the fix that fits."""
        name = fault.name if isinstance(fault, UnknownMetric) else None
        if self._source.metric is None and not metrics:
            name = min(self._recorded, default=None)
        if name in self._recorded:
            message = f'recorded no "{name}" in this run. Lengthen the run, or {_POOL_IT}'
            return MetricFault(message, "no-value")
        if not isinstance(fault, UnknownMetric) and (run.metrics or run.returned):
            return fault  # nothing is lacking
        if run.error_at_until is not None:
            return run.error_at_until
        if isinstance(fault, UnknownMetric):
            hint = f"If only some runs record it, {_POOL_IT} {NEVER_ADDED}"
            fault = unknown_metric(fault.name, metrics, hint)
        if not run.still_running:
            return fault
        return MetricFault(
            f"{fault} If the model's process returns it, raise until: that process had not "
            f"returned by until={run.end:g}."
        )

    def _pick_despite_warmup(
        self, metrics: dict[str, float], returned: Mapping[str, float], block: Block
    ) -> float:
        """A warm-up is deleted from the accumulators only, never from a returned value."""
        metric, only_returned, read = self._source.metric, len(metrics) == len(returned), set[str]()
        if callable(metric):
            value = pick(noting_reads(metric, read), metrics)
        else:
            read.update(metrics if metric is None else [metric])
            value = pick(metric, metrics)
        if only_returned:
            raise MetricFault(
                f"only returns its metrics, so warmup={self._warmup:g} would delete nothing. "
                f"{_DELETE_IT} If the model deletes its own warm-up, leave warmup out of the "
                "design."
            )
        if undeleted := read & returned.keys():
            names = ", ".join(f'"{name}"' for name in sorted(undeleted))
            block.doubt(
                "warmup-not-deleted",
                f"returns {names}, which its metric uses, and warmup={self._warmup:g} deletes "
                "nothing from a returned value. That is right only if the model leaves the "
                "warm-up out itself.",
                _DELETE_IT,
            )
        return value

    def _note_ending(self, run: Replication, block: Block, j: int) -> None:
        design = self._source.design
        if run.stalled and (design.until is None or run.tallies):
            block.doubt_if_used(
                j,
                "stalled",
                "ran out of events while its process was still waiting, so whatever it had not "
                "finished is missing from its metric.",
                "Look for a deadlock, or for something that ran out. If the process only waits "
                "for more work, end the run with sim.stop().",
            )
        if run.error_at_until is not None and run.names_lacking and run.still_running:
            block.doubt_if_used(
                j,
                "error-at-until",
                f"raised {type(run.error_at_until).__name__} at until={run.end:g}, and may have "
                f'been about to return "{min(run.names_lacking)}", which its metric looks for.',
                "To see the error, run it with a later until.",
            )
        if run.ran_on_in_vain and design.max_events >= _SLOW_EVENTS:
            block.doubt(
                "ran-on",
                "returns, but its metric also uses what other processes report, and they never "
                "end. Each run is measured up to the return, but only after max_events events.",
                "To save that time, call sim.stop() just before the return.",
            )

    def unfinished(self, number: int) -> Unfinished | None:
        metric, left, read = self._source.metric, LeftWaiting(), set[str]()
        run = self._run(number, left)
        metrics = _all_metrics(run, metric)
        observed = pick(noting_reads(metric, read) if callable(metric) else metric, dict(metrics))
        if not callable(metric):
            read.update(metrics if metric is None else [metric])
        if not (names := read & run.tallies.keys()):
            return None
        for name in names:
            metrics[name] = Tally.pooled([run.tallies[name], left.values[name]]).mean
        served = max(run.tallies[name].count + left.values[name].count for name in names)
        share = left.never_served / max(served + left.never_served, 1)
        return Unfinished(pick(metric, metrics) - observed, share)

    def save(self) -> dict[str, Any]:
        return {"tuned": self._tuned} if self._tuned else {}

    def load(self, saved: Mapping[str, Any]) -> None:
        if saved.get("tuned"):
            self._tuned = dict(saved["tuned"])
            self._warmup = self._tuned["warmup"]


def _all_metrics(run: Replication, metric: Metric) -> dict[str, float]:
    """What ``metric`` chooses from. With none named, that is not the derived metrics."""
    if not run.metrics:
        return dict(run.returned)
    metrics = run.metrics | (dict(run.derived) if run.derived and metric is not None else {})
    for name, value in run.returned.items():
        if name not in run.metrics:
            metrics[name] = value
        elif metric is None or not run.returned_at_until:
            raise Fault(f'both measured and returned "{name}". Rename one of them.')
    return metrics


def _pooled_where_lacking(runs: Sequence[Replication]) -> dict[str, float]:
    """For each recorded metric that has values in only some of the runs, the mean of them all."""
    having: dict[str, list[Replication]] = {}
    for run in runs:
        for name, tally in run.tallies.items():
            if tally.count:
                having.setdefault(name, []).append(run)
    pooled = {}
    for name, some in having.items():
        if len(some) < len(runs):
            whole, share = Tally.pooled([run.tallies[name] for run in some]), f"{name}.unfinished"
            pooled[name] = whole.mean
            if all(share in run.derived for run in some):
                still_open = sum(run.derived[share] * run.tallies[name].count for run in some)
                pooled[share] = still_open / whole.count
    return pooled
