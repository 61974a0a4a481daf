"""From what a batch of replications measured to the value of one metric in each of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rands_simpy.systems.accumulators import Tally
from rands_simpy.systems.derived import (
    Deriver,
    Detail,
    NotKept,
    Values,
    base_of,
    parsed,
    shared_names,
)
from rands_simpy.systems.lookup.returned import Returned
from rands_simpy.systems.metric import (
    NEVER_ADDED,
    UnknownMetric,
    not_finite,
    noting_reads,
    pick,
    unknown_metric,
)
from rands_simpy.systems.replications.replication import Replication
from rands_simpy.systems.replications.returned_objects import Found, key_of
from rands_simpy.systems.source import Block, Fault, Metric, MetricFault

_DELETE_IT = "To have it deleted, report values with sim.record, sim.level or sim.add."
_POOL_IT = "pool the values of several runs into each observation, with a larger batch_size."
_NO_NAMES: frozenset[str] = frozenset()


class Measurer:
    """Takes metrics from one system's runs, and explains errors by what earlier runs recorded."""

    def __init__(self, warmup: float, params: Mapping[str, Any]) -> None:
        self.warmup = warmup
        self._all_params = params
        self.params = params  # for metric functions; without the names that are recorded
        self.recorded = _NO_NAMES  # the names under which any run has recorded values
        self._reported = _NO_NAMES  # names that runs which return an object reported to sim
        self._found_inside = _NO_NAMES  # names that were found inside such an object

    def note_recorded(self, names: Iterable[str]) -> None:
        self.recorded = shared_names(self.recorded.union(names))
        if not self.recorded.isdisjoint(self.params):
            self.params = {name: v for name, v in self.params.items() if name not in self.recorded}

    def note_reported(self, run: Replication) -> None:
        """Refuse a name that some runs report to ``sim``, and others have only in their result."""
        self._reported = shared_names(self._reported.union(run.accumulators.all))
        if mixed := self._reported & self._found_inside:
            raise Fault(
                f'reports "{min(mixed)}" in some runs only, and in the others it was found in what '
                f"the model returns. Rename one of them. {NEVER_ADDED}"
            )

    def in_batch(
        self, metric: Metric, runs: Sequence[Replication], block: Block, label: str | None = None
    ) -> list[float]:
        """The metric in each run of a batch. If some run lacks the values, all use the batch's."""
        try:
            return [self.value(metric, run, all_metrics(run, metric), block, label) for run in runs]
        except Fault:
            if not (pooled := _pooled_where_lacking(runs)):
                raise
        return [
            self.value(
                metric, run, all_metrics(run, metric) | pooled, block, label, _Pooled(run, runs)
            )
            for run in runs
        ]

    def value(
        self,
        metric: Metric,
        run: Replication,
        metrics: dict[str, float],
        block: Block,
        label: str | None = None,
        pooled: Deriver | None = None,
    ) -> float:
        """The metric in one run. As in ``pick``, a named metric is removed from ``metrics``.

        ``label`` is ``None`` for the metric that is compared.
        """
        is_plain = not (run.found or self.warmup)
        if is_plain and type(metric) is str and math.isfinite(metrics.get(metric, math.nan)):
            return float(metrics.pop(metric))  # the usual case, in less time
        value, deriver = run.value_before_until, pooled or run
        found = self._found(metric, run, pooled) if run.found else None
        try:
            if found is not None and (found.inside or value is None or label is not None):
                value = self._taken(found, run, metrics, block)
            elif value is None or pooled or label is not None:
                if self.warmup and (run.returned or run.lists):
                    value = self._despite_warmup(metric, run, metrics, deriver, block)
                else:
                    value = pick(metric, metrics, deriver, NEVER_ADDED, self.params)
        except MetricFault as fault:
            raise self._explained(fault, metric, run, metrics) from fault.__cause__
        if not math.isfinite(value):
            hint = (
                f"Either it reported a NaN, or nothing was recorded between the warm-up's end "
                f"({self.warmup:g}) and the run's ({run.end:g}): then lengthen the run, shorten "
                f"the warm-up, or {_POOL_IT}"
            )
            raise not_finite(value, hint, label)
        return value

    def _found(self, metric: Metric, run: Replication, pooled: Deriver | None) -> Found | None:
        """The value that the run found in its result before it was closed, if it is still valid."""
        found = run.found.get(key_of(metric))
        if found is None or not self._reported.isdisjoint(found.inside):
            return None
        lacking = (self._all_params.keys() & found.read & self.recorded) - run.metrics.keys()
        if lacking or (pooled and not found.inside):
            return None
        self._found_inside = shared_names(self._found_inside | found.inside)
        return found

    def _taken(
        self, found: Found, run: Replication, metrics: Mapping[str, float], block: Block
    ) -> float:
        if isinstance(found.value, Exception):
            raise found.value
        if self.warmup:
            self._doubt_warmup(run, metrics, {*found.read, *found.inside}, found.inside, block)
        return found.value

    def _explained(
        self, fault: MetricFault, metric: Metric, run: Replication, metrics: Mapping[str, float]
    ) -> BaseException:
        """The error for a run that lacks the metric, with the fix that fits."""
        name = fault.name if isinstance(fault, UnknownMetric) else None
        if metric is None and not metrics:
            name = min(self.recorded, default=None)
        if (asked := parsed(name)) and asked.base in self.recorded:
            name = asked.base
        if name in self.recorded:
            message = f'recorded no "{name}" in this run. Lengthen the run, or {_POOL_IT}'
            if asked and asked.ending == "count":
                message += f' To count none as 0, use lambda m: m.get("{asked.name}", 0).'
            return MetricFault(message, "no-value")
        if not isinstance(fault, UnknownMetric) and (
            run.metrics or run.returned or run.lists or run.found
        ):
            return fault  # nothing is lacking
        if run.error_at_until is not None:
            return run.error_at_until
        if isinstance(fault, UnknownMetric):
            hint = f"If only some runs record it, {_POOL_IT} {NEVER_ADDED}"
            if run.result is None:
                fault = unknown_metric(fault.name, metrics, hint)
            else:
                fault = Returned(run.result).unknown(fault.name, metrics, hint)
        if not run.still_running:
            return fault
        return MetricFault(
            f"{fault} If the model's process returns it, raise until: that process had not "
            f"returned by until={run.end:g}."
        )

    def _despite_warmup(
        self,
        metric: Metric,
        run: Replication,
        metrics: dict[str, float],
        deriver: Deriver,
        block: Block,
    ) -> float:
        read, before = set[str](), dict(metrics)
        if callable(metric):
            metric = noting_reads(metric, read)
        elif metric is None:
            read.update(metrics)
        else:
            read.add(metric if metric in metrics or metric in run.lists else base_of(metric))
        value = pick(metric, metrics, deriver, NEVER_ADDED, self.params)
        self._doubt_warmup(run, before, read, (), block)
        return value

    def _doubt_warmup(
        self,
        run: Replication,
        metrics: Mapping[str, float],
        read: set[str],
        inside: Iterable[str],
        block: Block,
    ) -> None:
        """Refuse or doubt a metric that uses returned values, since no warm-up is deleted there."""
        returned = {*run.returned, *(run.lists.keys() - metrics.keys()), *inside}
        if len(metrics) == len(run.returned) and (run.returned or read & returned):
            raise MetricFault(
                f"only returns its metrics, so warmup={self.warmup:g} would delete nothing. "
                f"{_DELETE_IT} If the model deletes its own warm-up, leave warmup out of the "
                "design."
            )
        if undeleted := read & returned:
            names = ", ".join(f'"{name}"' for name in sorted(undeleted))
            block.doubt(
                "warmup-not-deleted",
                f"returns {names}, which its metric uses, and warmup={self.warmup:g} deletes "
                "nothing from a returned value. That is right only if the model leaves the "
                "warm-up out itself.",
                _DELETE_IT,
            )


def all_metrics(run: Replication, metric: Metric) -> dict[str, float]:
    """The metrics that ``metric`` chooses from. If it is ``None``, derived ones are left out."""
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
    pooled = {}
    for name in dict.fromkeys(name for run in runs for name in run.tallies):
        if 0 < len(some := _having(name, runs)) < len(runs):
            whole, share = Tally.pooled([run.tallies[name] for run in some]), f"{name}.unfinished"
            pooled[name] = whole.mean
            if all(share in run.derived for run in some):
                still_open = sum(run.derived[share] * run.tallies[name].count for run in some)
                pooled[share] = still_open / whole.count
    return pooled


def _having(name: str, runs: Sequence[Replication]) -> list[Replication]:
    return [run for run in runs if name in run.tallies and run.tallies[name].count]


class _Pooled(Deriver):
    """Derives a run's metrics from its whole batch's values, but its counts from its own."""

    def __init__(self, run: Replication, batch: Sequence[Replication]) -> None:
        self._run, self._batch = run, batch

    def behind(self, name: str) -> Detail | None:
        if not 0 < len(some := _having(name, self._batch)) < len(self._batch):
            try:
                return self._run.behind(name)
            except NotKept:
                self.ask_to_keep(name)
        values: list[float] = []
        for run in some:
            if not isinstance(detail := run.details.get(name), Values):
                self.ask_to_keep(name)
            values += detail.values
        return Values(values, self._run.tallies[name].count if self._run in some else 0)

    def derive(self, name: str) -> float | None:
        value = super().derive(name)
        self._run.few = {**self._run.few, **self.few}
        return value
