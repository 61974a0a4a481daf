"""A SimPy model under ``Replications``: from each replication's metrics to an observation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from time import perf_counter
from typing import Any, TypeVar

from rands_simpy.systems import pilot, under_way
from rands_simpy.systems.derived import NotKept, Values, base_of, bases, list_means
from rands_simpy.systems.designs import Replications
from rands_simpy.systems.inputs.params import Params
from rands_simpy.systems.keeping import Window
from rands_simpy.systems.lookup.dotted_names import ABSENT
from rands_simpy.systems.lookup.returned import Returned
from rands_simpy.systems.metric import (
    RETURNED,
    metric_name,
    noting_reads,
    pick,
    returned_lists,
    returned_metrics,
    stand_in,
)
from rands_simpy.systems.parameters import callable_name
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.replications.cursor import Outcome, ReplicationCursor
from rands_simpy.systems.replications.left_waiting import LeftWaiting
from rands_simpy.systems.replications.measuring import Measurer, all_metrics
from rands_simpy.systems.replications.replication import Replication
from rands_simpy.systems.replications.returned_objects import key_of
from rands_simpy.systems.sim import Stopped
from rands_simpy.systems.simpy_run import Run
from rands_simpy.systems.source import Block, Cursor, Fault, Metric, Source, Unfinished

_T = TypeVar("_T")
_SLOW_EVENTS = 200_000


class ReplicatedModel(Source):
    """A SimPy model under ``Replications``."""

    design: Replications
    params: Params

    def __init__(
        self,
        model: Callable[..., object],
        params: Params,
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
        kept = bases([self.metric])
        while True:
            try:
                return self._windows(key, ends, kept)
            except NotKept as lacking:
                kept |= {lacking.name}
                global_generators.seed(key)

    def _windows(self, key: bytes, ends: Sequence[float], kept: frozenset[str]) -> pilot.Windows:
        under_way.begin()
        run = Run(key, self.design.max_events, until=self.design.until, kept=kept)
        accumulators, windows, details = run.sim._accumulators, [], []
        with self.params.for_replication(key) as params:
            try:
                run.start(self.model, params)
                for end in ends:
                    run.step_to(end)
                    windows.append(accumulators.read(end))
                    details.append(run.keeping.details(end) if run.keeping else {})
                    accumulators.next_window(end)
            except Stopped:
                pass
            finally:
                run.close()
        at_end = {RETURNED, *returned_metrics(run.returned)}
        at_end |= returned_lists(run.returned).keys() - accumulators.all.keys()
        name = self.metric
        if isinstance(name, str) and not {name, base_of(name)} & accumulators.all.keys():
            name = name if name in at_end else base_of(name)
            if Returned(run.returned).reached(name) is not ABSENT:
                at_end.add(name)
        if not accumulators.all or (isinstance(name, str) and name in at_end):
            raise Fault(
                'gives its metric only when the run ends, so warmup="auto" has nothing to '
                "follow. Report it with sim.record, sim.level or sim.add."
            )
        unseen = {n: math.nan if n in accumulators.records else 0.0 for n in accumulators.all}
        if run.sim._spans is not None and self.metric is not None:
            unseen = {f"{name}.unfinished": 0.0 for name in run.sim._spans.names} | unseen
        values, after_stop = [], [math.nan] * (len(ends) - len(windows))
        empty = run.keeping.details_before_any_report() if run.keeping else {}
        for window, detail in zip(windows, details, strict=True):
            metrics, metric = unseen | window, self.metric
            if metric is None and not self.compares:
                metric = min(metrics)
            try:
                deriver = Window(unseen, kept, empty | detail)
                values.append(pick(metric, metrics, deriver, params=self.params))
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
        warmup = source.design.warmup
        self._measurer = Measurer(0 if isinstance(warmup, str) else warmup, source.params)
        self._tuned: dict[str, float] | None = None
        self._kept = bases([source.metric, *source.also.values()])

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        if self._tuned is None and self._source.design.warmup == "auto":
            began, until = perf_counter(), self._source.design.until
            assert until is not None
            with under_way.stage("pilot"):
                warmup, runs = pilot.replication_warmup(
                    self._source.windows, until, self._seed, block
                )
            self.load({"tuned": {"warmup": warmup}})
            block.pilot_samples = math.ceil(runs / self._batch_size)
            block.switching_seconds += perf_counter() - began
        block.tuned = self._tuned
        super().fill(block, start, n, checksum)

    def _keeping_enough(self, simulate: Callable[..., _T], *arguments: object) -> _T:
        """Call ``simulate``, and again whenever a metric asks for details that were not kept."""
        while True:
            try:
                return simulate(*arguments)
            except NotKept as lacking:
                self._kept |= {lacking.name}

    def _outcomes(self, block: Block, start: int, n: int) -> Iterator[Outcome]:
        source, metric, measurer = self._source, self._source.metric, self._measurer
        is_plain = self._batch_size == 1 and source.compares and not source.also
        for j in range(start, start + n):
            if is_plain:  # this is _batch for one run and one metric, in less time
                try:
                    run = self._run(j)
                    row = self._metrics_of(run, block, j)
                    value = measurer.value(metric, run, row, block)
                except NotKept as lacking:
                    self._kept |= {lacking.name}
                else:
                    if metric is None and run.derived:
                        row.update(run.derived)
                    yield value, row, (*run.accumulators.amounts, *run.accumulators.levels), run.few
                    continue
            yield from self._keeping_enough(self._batch, block, j)

    def _run(self, number: int, left: LeftWaiting | None = None) -> Replication:
        under_way.begin(number // self._batch_size)
        key = seeds.run_key(self._seed, number)
        global_generators.seed(key)
        source, measurer = self._source, self._measurer
        if source.params.mutable:
            with source.params.for_replication(key) as params:
                run = Replication(source, params, key, measurer.warmup, self._kept, left)
        else:
            run = Replication(source, source.params, key, measurer.warmup, self._kept, left)
        if run.tallies and not measurer.recorded.issuperset(run.tallies):
            measurer.note_recorded(run.tallies)
        if run.result is not None:
            measurer.note_reported(run)
        return run

    def _batch(self, block: Block, j: int) -> list[Outcome]:
        source, size, measurer = self._source, self._batch_size, self._measurer
        runs = [self._run(number) for number in range(j * size, (j + 1) * size)]
        rows = [self._metrics_of(run, block, j) for run in runs]
        if source.metric is None and not source.compares:
            values = [self._stand_in(run, row, block) for run, row in zip(runs, rows, strict=True)]
        else:
            values = measurer.in_batch(source.metric, runs, block)
            for row in rows:
                if source.metric is None:
                    row.clear()
                elif isinstance(source.metric, str):
                    row.pop(source.metric, None)
        also = {
            label: measurer.in_batch(metric, runs, block, label)
            for label, metric in source.also.items()
        }
        outcomes: list[Outcome] = []
        for place, (run, row) in enumerate(zip(runs, rows, strict=True)):
            if source.metric is None:
                row.update(run.derived)
            row.update({label: column[place] for label, column in also.items()})
            zeros = (*run.accumulators.amounts, *run.accumulators.levels)
            outcomes.append((values[place], row, zeros, run.few))
        return outcomes

    def _metrics_of(self, run: Replication, block: Block, j: int) -> dict[str, float]:
        """The run's metrics. What else the block needs to know of the run is noted in it."""
        metrics = all_metrics(run, self._source.metric)
        if run.ended_with_work_left:
            block.may_leave_some_waiting = True
        if run.returned_early:
            block.inexact |= run.metrics.keys() | run.derived.keys()
        if run.stalled or run.error_at_until or run.ran_on_in_vain:
            self._note_ending(run, block, j)
        if not self._source.compares:
            metrics = list_means(run, run.lists.keys() - metrics.keys()) | metrics
        if self._source.metric is None and metrics:
            block.picked = min(metrics)
        return metrics

    def _stand_in(self, run: Replication, metrics: Mapping[str, float], block: Block) -> float:
        """The observation if no metric is compared. A warm-up puts returned ones in doubt."""
        for name in sorted(metrics.keys() - run.metrics.keys()) if self._measurer.warmup else ():
            if math.isfinite(metrics[name]):
                self._measurer.value(name, run, all_metrics(run, name), block, name)
        return stand_in(metrics)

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

    def unfinished(self, number: int, metric: Metric) -> Unfinished | None:
        return self._keeping_enough(self._unfinished, number, metric)

    def _unfinished(self, number: int, metric: Metric) -> Unfinished | None:
        left, read = LeftWaiting(), set[str]()
        run = self._run(number, left)
        metrics = all_metrics(run, metric)
        if (found := run.found.get(key_of(metric))) and found.is_settled(run.tallies.keys()):
            return None
        if metric is None:
            read.update(metrics)
        noted = metric if metric is None else noting_reads(metric, read)
        observed = pick(noted, dict(metrics), run, params=self._measurer.params)
        if not (names := read & run.tallies.keys()):
            return None
        served = 0
        for name in names:
            tally = left.completed_tally(name, run.tallies[name])
            metrics[name], served = tally.mean, max(served, tally.count)
            if isinstance(own := run.details.get(name), Values):
                run.details = {**run.details, name: left.completed_values(name, own)}
        share = left.never_served / max(served + left.never_served, 1)
        completed = pick(metric, metrics, run, params=self._measurer.params)
        return Unfinished(completed - observed, share)

    def save(self) -> dict[str, Any]:
        return {"tuned": self._tuned} if self._tuned else {}

    def load(self, saved: Mapping[str, Any]) -> None:
        if saved.get("tuned"):
            self._tuned = dict(saved["tuned"])
            self._measurer.warmup = self._tuned["warmup"]
