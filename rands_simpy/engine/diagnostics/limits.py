"""Doubts about the metrics that constraints limit. The other checks see only the objective."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import figure
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics import steady_state, unfinished
from rands_simpy.engine.diagnostics.correlation import correlations
from rands_simpy.engine.diagnostics.selection import MOST_EXAMINED, Selection
from rands_simpy.engine.diagnostics.variation import MISSED_EVENTS
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Limit
from rands_simpy.procedures.anytime.evidence import Evidence
from rands_simpy.procedures.anytime.feasibility import event_sizes
from rands_simpy.systems.source import Block

_FEWEST = 8  # observations in which to look for correlation


def check_limits(study: Study, selection: Selection, repeated: Mapping[int, Block]) -> None:
    table, best = study.table, selection.best
    for limit in study.limits:
        doubt = _unequal_lengths(study, best, limit) or _correlated(study, limit)
        winner = study.limited(best, limit)
        room = limit.bound + limit.tolerance - float(winner.mean())
        if room >= 0:  # or else it is only the closest to being feasible
            if table.is_long_run[best] or table.is_recorded[best]:
                doubt = doubt or _unsettled(study, best, limit, room)
            if best in repeated and repeated[best].may_leave_some_waiting:
                doubt = doubt or _left_waiting(study, best, limit, room)
            if not selection.procedure._guards_itself:
                doubt = doubt or _rare_event(study, best, limit, room)
        if doubt:
            study.warn(doubt)


def _unequal_lengths(study: Study, best: int, limit: Limit) -> Doubt | None:
    """Without time windows, short observations count as much as long ones in a mean over time."""
    table = study.table
    if not table.is_long_run[best] or table.has_windows(best):
        return None
    if limit.name not in table.levels.get(best, ()):
        return None
    return Doubt(
        "unequal-lengths",
        (),
        f'"{limit.name}" is a mean over time, but the observations last for different times, so '
        "their mean is biased.",
        "Give SteadyState an interval.",
        voids_guarantee=True,
    )


def _correlated(study: Study, limit: Limit) -> Doubt | None:
    table = study.table
    series = {
        table.names[i]: values
        for i in np.argsort(-table.used, kind="stable")[:MOST_EXAMINED].tolist()
        if table.is_long_run[i] or table.is_recorded[i]
        if len(values := study.limited(i, limit)) >= _FEWEST and np.ptp(values)
    }
    found = correlations(series, crn=study.crn, recorded=bool(table.is_recorded.all()))
    if not found:
        return None
    worst = max(found, key=found.__getitem__)
    return Doubt(
        "correlated",
        list(found),
        f'Consecutive values of "{limit.name}" in "{worst}" are correlated ({found[worst]:.2f}), '
        "and a constraint needs them independent.",
        'Give batch_size a larger number: "auto" looks only at the objective.',
        voids_guarantee=True,
    )


def _unsettled(study: Study, best: int, limit: Limit, room: float) -> Doubt | None:
    values, name = study.limited(best, limit), study.table.names[best]
    later = float(values[len(values) // 2 :].mean())
    if later - values.mean() <= room or not steady_state.start_differs(values):
        return None
    return Doubt(
        "initial-bias",
        [name],
        f'"{limit.name}" has not settled in "{name}": it meets its limit on the whole, but its '
        f"later half averages {figure(limit.sign * later)}.",
        'Lengthen the warm-up: "auto" looks only at the objective. The system may be overloaded.',
        voids_guarantee=True,
    )


def _left_waiting(study: Study, best: int, limit: Limit, room: float) -> Doubt | None:
    shift = unfinished.worsening(study, best, limit, room)
    if shift is None:
        return None
    name = study.table.names[best]
    return Doubt(
        "left-waiting",
        [name],
        f'"{limit.name}" leaves out those who are still waiting when a run ends. Serving and '
        f'counting them changes it by about {limit.sign * shift:.3g} for "{name}", which would '
        "break its limit.",
        unfinished.USE_SPANS,
        voids_guarantee=True,
    )


def _rare_event(study: Study, best: int, limit: Limit, room: float) -> Doubt | None:
    """Whether events like those seen near the limit could have been missed in the winner."""
    table = study.table

    def series(i: int) -> Floats:
        return study.limited(i, limit)

    evidence = Evidence(series, table.k, 0.05)
    size = float(event_sizes(evidence, limit)[0][best])
    if MISSED_EVENTS * size / table.used[best] <= room:
        return None
    return Doubt(
        "rare-event",
        [table.names[best]],
        f'"{limit.name}" has occasional jumps of about {size:.3g}, and the '
        f'{table.used[best]:,} observations of "{table.names[best]}" are too few to rule out '
        "that it breaks its limit.",
        "Use Anytime, which allows for them, or a larger n0.",
        voids_guarantee=True,
    )
