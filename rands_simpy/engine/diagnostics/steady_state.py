"""Long runs that are not in steady state: growth, initial bias, and cycles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import figure, listed
from rands_simpy._doubt import Doubt
from rands_simpy._trend import drifts
from rands_simpy.engine.diagnostics.selection import Selection, most_sampled, used
from rands_simpy.engine.study import Study
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.steady_state.cycles import cycle_advice

_FEWEST_FOR_TREND = 1000  # observations
_GROWTH = 1.25  # of a level, from the first tenth of a run to the last
_BATCHES = 20
_BIAS_LEVEL = 0.004  # for the three shapes of bias and all the systems together
_FEWEST_CYCLES = 2  # in a first stage


def check_trend(study: Study) -> None:
    series = most_sampled(study, study.table.used, _FEWEST_FOR_TREND)
    if drifting := [name for name, values in series.items() if drifts(values)]:
        evidence = (
            f"The output of {listed(drifting)} drifts steadily, so it is not in steady state."
        )
        fix = "The system may be overloaded, or its warm-up too short."
        study.warn(Doubt("trend", drifting, evidence, fix, voids_guarantee=True))


def check_growth(study: Study, best: int, rivals: Sequence[tuple[int, float]]) -> None:
    """A queue that grows without end holds entities that are never recorded."""
    table = study.table
    for i in (best, *(i for i, _ in rivals)):
        n, levels = int(table.used[i]), table.levels.get(i)
        if not levels or not table.is_long_run[i] or n < 10:
            continue
        for name, column in table.observations.metrics(i, 0, n).items():
            if name in levels and (tenths := growth(column)) is not None:
                evidence = (
                    f'In "{table.names[i]}", "{name}" keeps growing: from {figure(tenths[0])} in '
                    f"the first tenth of the run to {figure(tenths[-1])} in the last. So it is not "
                    "in steady state, and entities that are never served are not counted."
                )
                fix = "Check that capacity exceeds demand. If it does, lengthen the warm-up."
                study.warn(Doubt("growth", [table.names[i]], evidence, fix, voids_guarantee=True))
                return


def growth(column: Column) -> Floats | None:
    """A level's mean in each tenth of a long run, if it grows steadily in size.

    They are worked out from the running means, which is all that a store keeps.
    """
    if column.running is None or not len(read := np.flatnonzero(~np.isnan(column.running))):
        return None
    ends = np.linspace(0, len(column.running), 11).round()
    totals = np.interp(ends, [0, *(read + 1)], [0, *(column.running[read] * (read + 1))])
    tenths: Floats = np.diff(totals) / np.diff(ends)
    return tenths if abs(tenths[-1]) > _GROWTH * abs(tenths[0]) and drifts(tenths) else None


def check_cycle(study: Study, selection: Selection) -> None:
    """The pilot for "auto" may have seen a cycle that is too long for the study to average out."""
    table = study.table
    for i, tuned in sorted(table.tuned.items()):
        covered = selection.first_stage[i] * table.batch_size(i)
        if covered < _FEWEST_CYCLES * tuned.get("values_per_cycle", 0):
            evidence = (
                f'The first stage of "{table.names[i]}" covers only '
                f"{covered / tuned['values_per_cycle']:.2g} of a cycle, so it does not stand for "
                "the whole run."
            )
            fix = cycle_advice(tuned["cycle"])
            study.warn(Doubt("cycle", [table.names[i]], evidence, fix, voids_guarantee=True))
            return


def check_initial_bias(
    study: Study,
    selection: Selection,
    rivals: Sequence[tuple[int, float]],
    further: Mapping[int, Floats],
) -> None:
    """``further`` has the raw values of some systems, from their start to past what was used."""
    table, best = study.table, selection.best
    for place, (i, lead) in enumerate([(best, 0.0), *rivals]):
        if not table.is_long_run[i] and not table.is_recorded[i]:
            continue
        values = used(study, i) * table.observations.sign
        run = further[i] if len(further.get(i, ())) > len(values) * table.batch_size(i) else values
        later = float(run[len(run) // 2 :].mean())
        matters = abs(later - values.mean()) > max((selection.delta or 0) / 2, lead / 4)
        # The tests share one level: the nearest systems get the most of it.
        if matters and start_differs(run, _BIAS_LEVEL / (place + 1) / (place + 2)):
            evidence = (
                f'The output of "{table.names[i]}" has not settled when its observations begin: '
                f"those used average {figure(float(values.mean()))}, and later ones "
                f"{figure(later)}."
            )
            fix = (
                'Lengthen the warm-up, or use warmup="auto". If the output follows a day or a '
                "week, give SteadyState a cycle."
            )
            study.warn(Doubt("initial-bias", [table.names[i]], evidence, fix, voids_guarantee=True))
            return


def start_differs(values: Floats, level: float = _BIAS_LEVEL) -> bool:
    """Regress batch means on a bias that fades quickly, slowly or steadily, with a t test of each.

    ``analysis.initial_bias`` needs 128 values, and a study may have only ten batch means.
    """
    from scipy.special import stdtr

    count = min(len(values), _BATCHES)
    if count < 8:
        return False
    means = np.array([batch.mean() for batch in np.array_split(values - values[0], count)])
    if not np.ptp(means):
        return False
    j = np.arange(count)
    shapes = [np.exp(-20 * j / count), np.exp(-5 * j / count), j]
    r = min(np.abs(np.corrcoef([means, *shapes])[0, 1:]).max(), 1 - 1e-12)
    t = r * np.sqrt((count - 2) / (1 - r * r))
    return bool(2 * len(shapes) * stdtr(count - 2, -t) < level)
