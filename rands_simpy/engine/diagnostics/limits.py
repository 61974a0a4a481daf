"""Doubts about the metrics that constraints limit. The other checks see only the objective."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import figure
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError
from rands_simpy._rounding import is_constant
from rands_simpy.engine.diagnostics import steady_state, unfinished
from rands_simpy.engine.diagnostics.correlation import correlations, rows_to_test
from rands_simpy.engine.diagnostics.selection import MOST_EXAMINED, Selection
from rands_simpy.engine.diagnostics.variation import MISSED_EVENTS, is_fixed
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Limit
from rands_simpy.procedures.anytime.evidence import Evidence
from rands_simpy.procedures.anytime.feasibility import event_sizes
from rands_simpy.systems.source import Block

_FEWEST = 8  # observations in which to look for correlation


def check_limits(study: Study, selection: Selection, repeated: Mapping[int, Block]) -> None:
    table, best = study.table, selection.best
    for limit in study.limits:
        doubt = None
        winner = study.limited(best, limit)
        room = max(limit.bound + limit.tolerance - float(winner.mean()), 0)
        if not table.infeasible[best]:
            if table.is_long_run[best]:
                doubt = _unequal_weights(study, best, limit, room)
            if table.is_long_run[best] or table.is_recorded[best]:
                doubt = doubt or _unsettled(study, best, limit, room)
            if best in repeated and repeated[best].may_leave_some_waiting:
                doubt = doubt or _left_waiting(study, best, limit, room)
            if not selection.procedure._guards_itself:
                doubt = doubt or _rare_event(study, selection, limit, room)
        for each in filter(None, (_correlated(study, limit), doubt)):
            study.warn(each)


def check_pilots(study: Study) -> None:
    if study.table.used.min() > 1 and is_fixed(study):
        raise ArgumentError(
            'A warmup or batch_size of "auto" is chosen from how the objective varies, and this '
            "one is a fixed price. Give warmup and batch_size as numbers. To find them, run "
            f'rs.check or rs.select on a system with metric="{study.limits[0].name}" and "auto".'
        )


def _unequal_weights(study: Study, best: int, limit: Limit, room: float) -> Doubt | None:
    """A long run's observations count alike, although they differ in length or in entities."""
    table = study.table
    pooled = table.observations.metric(best, limit.name, 0, int(table.used[best])).mean()
    plain = float(study.limited(best, limit).mean())
    if -limit.tolerance <= limit.sign * pooled - plain <= max(room, limit.tolerance / 2):
        return None
    windows = table.has_windows(best)
    return Doubt(
        "unequal-weights",
        [table.names[best]],
        f'The observations of "{limit.name}" in "{table.names[best]}" average '
        f"{figure(limit.sign * plain)}, but over the whole run it is {figure(pooled)}: "
        + (
            "quiet time windows count as much as busy ones."
            if windows
            else "short observations count as much as long ones."
        ),
        "Lengthen the interval." if windows else "Give SteadyState an interval.",
        voids_guarantee=True,
    )


def _correlated(study: Study, limit: Limit) -> Doubt | None:
    table, counts = study.table, rows_to_test(study, study.table.used)

    def tested(i: int) -> Floats:
        return limit.sign * table.observations.values_of(i, limit.name)[: counts[i]]

    series = {
        table.names[i]: values
        for i in np.argsort(-table.used, kind="stable")[:MOST_EXAMINED].tolist()
        if table.is_long_run[i] or table.is_recorded[i]
        if len(values := tested(i)) >= _FEWEST and np.ptp(values)
        if not (table.infeasible[i] and _stays_beyond(values, limit))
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
        'Give batch_size a larger number: "auto" suits only the objective.',
        voids_guarantee=True,
    )


def _stays_beyond(values: Floats, limit: Limit) -> bool:
    """As an overloaded system does, whose correlation then casts no doubt on its verdict."""
    return all(half.mean() > limit.bound + limit.tolerance for half in np.array_split(values, 2))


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
        'Lengthen the warm-up: "auto" suits only the objective. The system may be overloaded.',
        voids_guarantee=True,
    )


def _left_waiting(study: Study, best: int, limit: Limit, room: float) -> Doubt | None:
    shift = -unfinished.left_out(study, best, room, limit)[0]
    if shift <= 0:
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


def _rare_event(study: Study, selection: Selection, limit: Limit, room: float) -> Doubt | None:
    """Whether events like those seen near the limit could have been missed in the winner."""
    table, best = study.table, selection.best

    def series(i: int) -> Floats:
        return study.limited(i, limit)

    evidence = Evidence(series, table.k, 0.05)
    size = float(event_sizes(evidence, limit)[0][best])
    own = evidence.own()
    constant = evidence.is_constant(own.sd, own.mean)
    if not constant[best] and is_constant(series(best)[: selection.first_stage[best]]):
        size = float(np.ptp(series(best)))  # it passed on a variance of zero, before any event
    elif constant[best] and not constant.all():  # the steadiest of the others shows what may happen
        size = max(size, float(np.ptp(series(int(np.where(constant, np.inf, own.sd).argmin())))))
    elif constant[best] and not size and is_constant(own.mean):  # a known number differs by system
        return Doubt(
            "all-equal",
            table.names,
            f'"{limit.name}" was the same in every observation, so nothing is known of how it may '
            "vary.",
            "If its outcome is rare, use Anytime or a larger n0.",
            voids_guarantee=True,
        )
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
