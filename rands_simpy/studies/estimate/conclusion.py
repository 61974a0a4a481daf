"""From the observations of a finished study, or of its store, to ``Estimates``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy.engine.estimates import series as metric_series
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.estimates.intervals import Differences, Rule, half_width
from rands_simpy.engine.estimates.plan import Plan
from rands_simpy.engine.estimates.series import Series
from rands_simpy.engine.estimates.statement import statement
from rands_simpy.engine.results import raw_data
from rands_simpy.engine.results.result import Result
from rands_simpy.studies.estimate.checks import MetricDoubt
from rands_simpy.studies.estimate.precision import outlooks, shortfalls
from rands_simpy.studies.estimate.sampling import next_counts


def conclude(result: Result, plan: Plan, doubts: Sequence[Doubt]) -> Estimates:
    counts, by_system, observations = result.counts, [], {}
    for i, (name, columns) in enumerate(zip(result.names, result._other_columns, strict=True)):
        compared, values = result._compared[i], result._observations[i]
        own = metric_series.own_metric(
            compared,
            values,
            columns,
            is_named=plan.has_metric[i],
            is_recorded=plan.recorded[i] is not None,
        )
        by_system.append(metric_series.of_system(columns, own, is_long_run=plan.long_runs[i]))
        others = {label: c for label, c in columns.items() if own is None or label != compared}
        observations[name] = raw_data.by_metric(others, own)
    metrics = dict.fromkeys([*plan.asked, *(metric for own in by_system for metric in own)])
    series = {
        metric: [
            own.get(metric) or Series(np.full(n, np.nan))
            for own, n in zip(by_system, counts.tolist(), strict=True)
        ]
        for metric in metrics
    }

    found = [outlooks(plan, i, int(counts[i]), own) for i, own in enumerate(by_system)]
    unmet = shortfalls(plan, result.labels, found)
    is_short = (next_counts(plan, counts, found, crn=result.crn) > counts).any()
    voiding = [doubt for doubt in doubts if doubt.voids_guarantee]
    withdrawn = tuple(
        metric
        for metric in metrics
        if any(not isinstance(doubt, MetricDoubt) or metric in doubt.metrics for doubt in voiding)
    )
    means = {metric: np.array([one.mean for one in each]) for metric, each in series.items()}
    rule = Rule.two_sided(plan)
    return Estimates(
        names=result.names,
        labels=result.labels,
        params=result.params,
        counts=counts,
        means=means,
        intervals={
            metric: _bounds(means[metric], np.array([half_width(one, rule) for one in each]))
            for metric, each in series.items()
        },
        baseline=None if plan.baseline is None else result.names[plan.baseline],
        differences={
            metric: _differences(each, plan, plan.baseline, crn=result.crn)
            for metric, each in series.items()
            if plan.baseline is not None
        },
        alpha=plan.alpha,
        guaranteed=not withdrawn,
        guarantee=statement(plan, series, withdrawn, crn=result.crn),
        withdrawn=withdrawn,
        precision_met=not unmet if plan.targets else None,
        stopped_by=result.stopped_by or ("interrupt" if is_short else None),
        max_samples=result.max_samples,
        warnings=result.warnings,
        cost=result.cost,
        design=result.design,
        crn=result.crn,
        seed=result.seed,
        versions=result.versions,
        _plan=plan,
        _series=series,
        _observations=observations,
        _shortfalls=unmet,
    )


def _bounds(centres: Floats, half: Floats) -> Floats:
    return np.column_stack([centres - half, centres + half])


def _differences(series: Sequence[Series], plan: Plan, baseline: int, *, crn: bool) -> Floats:
    k = len(series)
    rule = Rule.two_sided(plan, together=k - 1)
    bounds = _bounds(*Differences(series, rule, paired=crn).between(range(k), baseline))
    bounds[baseline] = 0
    return bounds
