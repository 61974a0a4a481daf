"""Observations, or differences between systems, that never varied."""

from __future__ import annotations

import numpy as np

from rands_simpy._arrays import Ints
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy.engine.study import Study

_LONG_STREAK = 20


def check_variation(study: Study, counts: Ints, *, voids: bool) -> None:
    columns = study.table.observations.buffers
    equal = [
        i
        for i, n in enumerate(counts.tolist())
        if n > 1 and columns[i][0] == columns[i][1] and not np.ptp(columns[i][:n])
    ]
    # A short streak of successes is ordinary, unless nothing has varied in any system.
    fewest = 2 if voids or len(equal) == (counts > 1).sum() else _LONG_STREAK
    constant = [study.table.drivers[i].name for i in equal if counts[i] >= fewest]
    if constant:
        study.warn(
            Doubt(
                "all-equal",
                constant,
                f"The observations of {listed(constant)} were all equal, so their variance is "
                "unknown or zero.",
                "If the model is random, it may be fixing its own seed, or the outcome may be "
                "rare: then use longer runs or a larger n0. rs.check can tell which.",
                voids_guarantee=voids,
            )
        )


def constant_differences(study: Study, counts: Ints, best: int) -> dict[str, int]:
    """The systems whose difference from ``best`` never varied, and in how many observations."""
    columns, found = study.table.observations.buffers, {}
    for i, n in enumerate(np.minimum(counts, counts[best]).tolist() if study.crn else ()):
        ours, theirs = columns[best][:n], columns[i][:n]
        if n > 1 and i != best:
            rounding = 1e-14 * (abs(ours[0]) + abs(theirs[0]))
            quick = abs(ours[0] - theirs[0] - ours[1] + theirs[1]) <= 1e3 * rounding
            if quick and np.ptp(ours - theirs) <= 1e-14 * (abs(ours) + abs(theirs)).max():
                found[study.table.names[i]] = n
    return found
