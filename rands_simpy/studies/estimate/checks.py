"""The checks that ``select`` makes of its winner, made of each metric.

Those checks read a study's compared values, so each is given a view of the study in which one
metric takes their place.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy._series_table import SeriesTable
from rands_simpy.engine.diagnostics import steady_state, unfinished
from rands_simpy.engine.diagnostics.correlation import check_batches, correlations
from rands_simpy.engine.diagnostics.looking_further import look_further
from rands_simpy.engine.diagnostics.repeatability import check_repeats
from rands_simpy.engine.diagnostics.selection import MOST_EXAMINED, Selection, used
from rands_simpy.engine.estimates import series as metric_series
from rands_simpy.engine.estimates.intervals import Rule, half_width
from rands_simpy.engine.estimates.plan import Plan
from rands_simpy.engine.estimates.series import PIECES, Series, batch_means
from rands_simpy.engine.repetition import ROUNDING, Repetition, first_difference
from rands_simpy.engine.study import Study
from rands_simpy.systems import Driver
from rands_simpy.systems.few_values import FEW_VALUES
from rands_simpy.systems.source import Block

_FEWEST_FOR_CORRELATION = 8
_MOST_FOLLOWED = 12  # metrics, for which runs are followed past their end
_LONGER_BATCHES = 'Take more observations, or use SteadyState(batch_size="auto").'


@dataclass(frozen=True)
class MetricDoubt(Doubt):
    """A doubt about some metrics only."""

    metrics: Sequence[str] = ()


def series_of(study: Study, i: int, only: Collection[str] | None = None) -> dict[str, Series]:
    table, observations = study.table, study.table.observations
    compared, n = table.compared_name(i), int(table.used[i])
    columns = {
        name: observations.metric(i, name, 0, n)
        for name in observations.metric_names(i)
        if only is None or name in only or name == compared
    }
    is_named = table.drivers[i].source.metric is not None
    own = metric_series.own_metric(
        compared, used(study, i), columns, is_named=is_named, is_recorded=bool(table.is_recorded[i])
    )
    return metric_series.of_system(columns, own, is_long_run=bool(table.is_long_run[i]))


class _View(Study):
    """The study with other values in place of those compared. It only collects its doubts."""

    def __init__(self, study: Study, values: Mapping[int, Floats] | None = None) -> None:
        vars(self).update(vars(study))
        self.doubts, self.notes = [], []
        if values is not None:
            table = self.table = copy.copy(study.table)
            table.observations = copy.copy(table.observations)
            series = (values.get(i, np.empty(0)) for i in range(table.k))
            table.observations.series, table.used = SeriesTable.of(series, table.k)

    def warn(self, doubt: Doubt) -> None:
        self.doubts.append(doubt)

    def comparing(self, i: int, metric: str) -> _View:
        """Make copies of system ``i`` simulate ``metric`` as their compared values."""
        driver, drivers = self.table.drivers[i], list(self.table.drivers)
        source = copy.copy(driver.source)
        if metric != self.table.compared_name(i) or source.metric is None:
            source.metric = source.also.get(metric, metric)
        drivers[i] = Driver(source, driver.name, driver.seed)
        self.table.drivers = drivers
        return self


def check_all(study: Study, selection: Selection, plan: Plan) -> None:
    examined = _examined(study, plan)
    first, rest = examined[0], [(i, 0.0) for i in examined[1:]]
    by_metric: dict[str, dict[int, Series]] = {metric: {} for metric in plan.asked}
    for i in examined:
        for metric, series in series_of(study, i).items():
            by_metric.setdefault(metric, {})[i] = series

    whole = _View(study)
    repeated = check_repeats(whole, first)
    unfinished.check_observations_used(whole, first, repeated)
    further = look_further(study, first, repeated)
    steady_state.check_cycle(whole, selection)
    steady_state.check_growth(whole, first, rest)
    check_batches(whole, first, further)
    for doubt in whole.doubts:  # a percentile of few values still has a mean
        fix = _LONGER_BATCHES if doubt.code in ("unbatched", "correlated") else doubt.fix
        study.warn(replace(doubt, fix=fix, voids_guarantee=doubt.code != FEW_VALUES))
    _check_anything_varied(study, by_metric)

    rule, found = Rule(plan.alpha / 2), list(_not_repeated(study, repeated, by_metric))
    for place, (metric, each) in enumerate(by_metric.items()):
        varying = {i: series for i, series in each.items() if series.range}
        unsettled = _unsettled(study, selection, metric, varying, further, rule)
        if fault := unsettled or _correlated(study, varying):
            found.append((metric, fault))
        if place < _MOST_FOLLOWED and any(b.may_leave_some_waiting for b in repeated.values()):
            found += [(metric, doubt) for doubt in _left_waiting(study, metric, varying, rule)]
    _warn_once_for_each_kind(study, found)


def _examined(study: Study, plan: Plan) -> list[int]:
    """The baseline, and systems from all over the list, with both of its ends."""
    k = study.table.k
    spread = np.linspace(0, k - 1, min(k, MOST_EXAMINED)).round().astype(int).tolist()
    return list(dict.fromkeys([plan.baseline or 0, k - 1, *spread]))


def _warn_once_for_each_kind(study: Study, found: Sequence[tuple[str, Doubt]]) -> None:
    for code in dict.fromkeys(doubt.code for _, doubt in found):
        metrics = list(dict.fromkeys(metric for metric, doubt in found if doubt.code == code))
        doubt = next(doubt for _, doubt in found if doubt.code == code)
        also = f" The same goes for {listed(metrics[1:])}." if metrics[1:] else ""
        evidence = f'For "{metrics[0]}": {doubt.evidence}{also}'
        study.warn(
            MetricDoubt(code, doubt.systems, evidence, doubt.fix, metrics, voids_guarantee=True)
        )


def _check_anything_varied(study: Study, by_metric: Mapping[str, Mapping[int, Series]]) -> None:
    table = study.table
    if table.used.min() < 2 or any(s.range for each in by_metric.values() for s in each.values()):
        return
    if not any(s.range for i in range(table.k) for s in series_of(study, i).values()):
        study.warn(
            Doubt(
                "all-equal",
                table.names,
                "No metric of any system varied, so the variances are unknown or zero.",
                "If the model is random, it may be fixing its own seed, or the outcome may be "
                "rare: then use more or longer runs. rs.check can tell which.",
                voids_guarantee=True,
            )
        )


def _not_repeated(
    study: Study, repeated: Mapping[int, Block], by_metric: Mapping[str, Mapping[int, Series]]
) -> Iterator[tuple[str, Doubt]]:
    """The compared values did repeat themselves, but state may leak into another metric."""
    table = study.table
    for i, block in repeated.items():
        series = {metric: each[i] for metric, each in by_metric.items() if i in each}
        if table.is_long_run[i] or len(series) < 2:
            continue
        with Repetition(table.drivers[i], table.tuned.get(i)) as again:
            again.draw(0, len(block.values))
        for metric in [name for name in series if name in again.block.metrics]:
            now, before = again.block.metrics[metric].with_zeros(), series[metric]
            if before.is_complete and first_difference(
                before.values[: len(now)], now, tolerance=ROUNDING
            ):
                view = _View(study, {i: before.values}).comparing(i, metric)
                view.table.is_recorded = np.arange(table.k) != i  # so that only it is repeated
                check_repeats(view, i)
                yield from ((metric, doubt) for doubt in view.doubts)


def _unsettled(
    study: Study,
    selection: Selection,
    metric: str,
    varying: Mapping[int, Series],
    further: Mapping[int, Floats],
    rule: Rule,
) -> Doubt | None:
    """Initial bias or a drift, in long runs."""
    runs = {i: series for i, series in varying.items() if series.is_long_run}
    if not runs:
        return None
    view = _View(study, {i: series.given for i, series in runs.items()})
    raw = {i: values for i, values in further.items() if study.table.compared_name(i) == metric}
    first, *rest = runs
    # A shift matters if it is over a quarter of a rival's lead: here, half of the half-width.
    rivals = [(i, 2 * half_width(runs[i], rule)) for i in rest]
    steady_state.check_trend(view)
    steady_state.check_initial_bias(view, selection._replace(best=first), rivals, raw)
    return view.doubts[0] if view.doubts else None


def _correlated(study: Study, varying: Mapping[int, Series]) -> Doubt | None:
    """In recorded rows, or in long runs whose batches are too short."""
    table, tested = study.table, {}
    for i, series in varying.items():
        values = batch_means(series.given, PIECES) if series.is_long_run else series.given
        if (series.is_long_run or table.is_recorded[i]) and len(values) >= _FEWEST_FOR_CORRELATION:
            tested[table.names[i]] = values
    recorded = bool(table.is_recorded.all())
    sizes = correlations(tested, crn=study.crn, recorded=recorded)
    if not (names := list(sizes)):
        return None
    evidence = (
        f"Consecutive {'rows' if recorded else 'stretches'} of {listed(names)} are correlated (up "
        f"to {max(sizes.values()):.2f}), so the intervals are too narrow."
    )
    fix = (
        "Each row must be an independent replication. For the output of one long run, use "
        "rs.analysis.mean_interval or `rands-simpy analyze`."
    )
    return Doubt("correlated", names, evidence, fix if recorded else _LONGER_BATCHES)


def _left_waiting(
    study: Study, metric: str, varying: Mapping[int, Series], rule: Rule
) -> Iterator[Doubt]:
    """Whether counting those left waiting moves the lowest or highest mean out of its interval."""
    table = study.table
    order = sorted(varying, key=lambda i: -varying[i].mean)
    order = [i for i in order if not table.is_long_run[i] and not table.is_recorded[i]]
    for i in dict.fromkeys(order[:1] + order[-1:]):
        view = _View(study, {i: varying[i].given}).comparing(i, metric)
        shift, share = unfinished.left_out(view, i, half_width(varying[i], rule))
        name = table.names[i]
        if shift:
            evidence = (
                "The metric leaves out those who are still waiting when a run ends. Serving and "
                f'counting them changes it by about {shift:.3g} for "{name}", which is more '
                "than the half-width."
            )
        elif share:
            evidence = (
                f'In "{name}", about {share:.0%} of the entities are never served, and the metric '
                "leaves them out."
            )
        else:
            continue
        yield Doubt("left-waiting", [name], evidence, unfinished.USE_SPANS)
        return
