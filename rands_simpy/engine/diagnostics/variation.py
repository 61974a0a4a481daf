"""Observations, or differences between systems, that never varied.

A procedure takes a variance of zero for certainty. Yet n observations miss an event of 3 in n about
one time in twenty, so that certainty is doubted wherever such an event could change the answer.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy._rounding import NO_VARIATION, constant_rows, is_constant
from rands_simpy.engine.diagnostics.identity import identical
from rands_simpy.engine.diagnostics.selection import Selection, used
from rands_simpy.engine.study import Study

MISSED_EVENTS = 3  # the rule of three: a 95% bound on the mean number of events, if none was seen
_LONG_STREAK = 20
_BEYOND_CHANCE = 10  # equal differences in a row, which independent systems seldom give
_WEIGHTS = np.sin(np.arange(1, 33))  # unrelated numbers, so that unlike rows get unlike sums


def check_variation(study: Study, selection: Selection) -> None:
    voids = selection.procedure.assumes != "independent"  # the others estimate no variance
    stage = selection.first_stage
    counts = stage if voids and stage.min() > 1 else study.table.used
    examined = (counts > 1) & ~study.table.infeasible
    constant = np.flatnonzero(examined & _are_constant(study, counts)).tolist()
    doubted = constant
    if 0 < len(constant) < (counts > 1).sum():
        # A short streak of successes is ordinary, unless it gave a variance.
        streaks = [i for i in constant if voids or counts[i] >= _LONG_STREAK]
        doubted = _near_the_winner(study, selection, streaks)
    if doubted:
        which = "" if counts is study.table.used else "first "
        study.warn(_all_equal([study.table.names[i] for i in doubted], which, voids=voids))
    elif voids:
        _check_differences(study, selection, set(constant))


def check_anything_varied(study: Study) -> None:
    """For a procedure that allows for constant systems: all of them constant suggests a fault."""
    table = study.table
    limited = (study.limited(i, limit) for limit in study.limits for i in range(table.k))
    if table.used.min() > 1 and is_fixed(study) and all(map(is_constant, limited)):
        study.warn(_all_equal(table.names, "", voids=True))


def is_fixed(study: Study) -> bool:
    """Whether the objective never varied within any system."""
    return is_constant(used(study, 0)) and bool(_are_constant(study, study.table.used).all())


def _are_constant(study: Study, counts: Ints) -> NDArray[np.bool_]:
    """For each system, whether its first ``counts`` observations never varied."""
    found = study.table.observations.of_each(lambda x: constant_rows(x).astype(np.float64), counts)
    constant: NDArray[np.bool_] = found != 0
    return constant


def _all_equal(names: list[str], which: str, *, voids: bool) -> Doubt:
    return Doubt(
        "all-equal",
        names,
        f"The {which}observations of {listed(names)} were all equal, so their variance is unknown "
        "or zero.",
        "If the model is random, it may be fixing its own seed, or the outcome may be rare: then "
        "use longer runs or a larger first stage (n0). rs.check can tell which.",
        voids_guarantee=voids,
    )


def first_values(study: Study, most: int) -> Floats:
    """A row for each system, as long as all of them have been used, up to ``most``."""
    n = min(int(study.table.used.min()), most)
    return study.table.observations.series.rows(np.arange(study.table.k), 0, n)


def paired(study: Study, i: int, j: int) -> tuple[Floats, Floats]:
    ours, theirs = used(study, i), used(study, j)
    return ours[: len(theirs)], theirs[: len(ours)]


def _near_the_winner(study: Study, selection: Selection, constant: list[int]) -> list[int]:
    """Those of ``constant`` that are neither the standard nor far behind."""
    standard = getattr(selection.procedure, "standard", None)
    winner = used(study, selection.best)
    mean, top = float(winner.mean()), float(winner.max())

    def far_behind(values: Floats) -> bool:
        at_best = _at_best(float(values.mean()), top, len(values))
        return values[0] < mean and at_best < mean + (selection.delta or 0)

    return [
        i
        for i in constant
        if standard not in (i, study.table.names[i])
        and (i == selection.best or not far_behind(used(study, i)))
    ]


def _at_best(mean: float, top: float, n: int) -> float:
    """A mean, if an event that ``n`` observations missed gives the value ``top``."""
    return mean + min(MISSED_EVENTS / n, 1) * max(top - mean, 0)


def _check_differences(study: Study, selection: Selection, constant: set[int]) -> None:
    table, best = study.table, selection.best
    for group in _moving_together(study, best):
        # The winner's group comes first. Any other is judged by its member that went furthest.
        head = best if best in group else max(group, key=lambda i: table.used[i])
        found = [
            i
            for i in group
            if i != head
            and i not in constant
            and not table.infeasible[i]
            and (head == best or _may_be_best(study, selection, i, head))
            and _never_varied(study, i, head)
            and not identical(table.drivers[i], table.drivers[head])
        ]
        if found:
            names, n = [table.names[i] for i in found], table.used[[head, *found]].min()
            study.warn(
                Doubt(
                    "constant-difference",
                    [table.names[head], *names],
                    f'The difference of "{table.names[head]}" from {listed(names)} never '
                    f"varied in {n:,} observations. A rare event that affects only one of them "
                    "would have been missed.",
                    "Use a larger first stage (n0), longer runs or crn=False. If they always "
                    "differ by the same amount, leave one out.",
                    voids_guarantee=True,
                )
            )
            return


def _moving_together(study: Study, best: int) -> Iterator[list[int]]:
    """Groups of systems whose first values differ by constants. Sorting avoids trying all pairs."""
    rows = first_values(study, len(_WEIGHTS))
    n = rows.shape[1]
    if n < 2:
        return
    keys = (rows - rows[:, :1]) @ _WEIGHTS[:n]
    order: Ints = keys.argsort(kind="stable")
    keys, slack = keys[order], 4 * n * NO_VARIATION * abs(rows).max(axis=1)[order]
    apart = keys[1:] - keys[:-1] > slack[1:] + slack[:-1]
    if not apart.all():
        edges = np.flatnonzero(np.r_[True, apart, True])
        runs = np.flatnonzero(np.diff(edges) > 1)
        groups = [sorted(order[edges[run] : edges[run + 1]].tolist()) for run in runs]
        yield from sorted(groups, key=lambda group: best not in group)


def _never_varied(study: Study, i: int, j: int) -> bool:
    ours, theirs = paired(study, i, j)
    if not study.crn and len(ours) < _BEYOND_CHANCE:
        return False
    return bool(np.ptp(ours - theirs) <= NO_VARIATION * (abs(ours) + abs(theirs)).max())


def _may_be_best(study: Study, selection: Selection, i: int, head: int) -> bool:
    """Whether ``i``, dropped while in step with ``head``, could be well ahead of the winner."""
    if study.table.in_contention[i]:
        return False
    theirs, winner = paired(study, head, selection.best)
    leads = theirs - winner + (used(study, i)[0] - theirs[0])
    at_best = _at_best(float(leads.mean()), float(leads.max()), int(study.table.used[i]))
    return at_best > (selection.delta or 0)
