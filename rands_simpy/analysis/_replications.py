"""Intervals from independent replications (Alexopoulos and Kim 2005, sections 2 and 3.2)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import whole
from rands_simpy.analysis._independence import von_neumann_statistic
from rands_simpy.analysis._interval import Interval, cautioned, checked_alpha, t_interval
from rands_simpy.analysis._series import (
    centred,
    mean_of,
    require_length,
    runs_of,
    series,
    sum_of_squares,
)


def replication_interval(x: ArrayLike, *, alpha: float = 0.05) -> Interval:
    """Student's t interval for the mean, from one value per independent replication."""
    values = series(x)
    interval = iid_interval(values, alpha, "independent replications")
    return cautioned(interval, dependence(values, "mean_interval(x)"))


def difference_interval(x: ArrayLike, y: ArrayLike, *, alpha: float = 0.05) -> Interval:
    """The paired t interval for the mean of ``x - y``, one pair per independent replication.

    The two values of a pair may be dependent, as they are under common random numbers.
    """
    first, second = series(x), series(y, "y")
    if len(first) != len(second):
        raise ArgumentError(
            f"x and y must pair up, got {len(first):,} and {len(second):,} values. "
            "Cut the longer to the replications that both have."
        )
    differences = first - second
    interval = iid_interval(differences, alpha, "paired differences")
    interval = replace(interval, quantity="mean difference")
    return cautioned(interval, dependence(differences, "mean_interval(x - y)"))


def deletion_interval(
    runs: ArrayLike | Iterable[ArrayLike], warmup: int, *, alpha: float = 0.05
) -> Interval:
    """Replication/deletion: a steady-state mean from runs that each lose ``warmup`` values.

    ``runs`` has one row per replication. More replications do not reduce the bias that too short
    a warm-up leaves. Choose it from separate pilot runs: a cut fitted to these adds its own bias.
    """
    rows = runs_of(runs)
    deleted = whole("warmup", warmup, hint="It counts observations: see welch and find_warmup.")
    method = f"Deleting {deleted:,} observations"
    require_length(min(map(len, rows)), deleted + 1, method, "observations in each run")
    means = np.array([mean_of(row[deleted:]) for row in rows])
    method = f"replication/deletion, {len(rows):,} runs less {deleted:,} observations each"
    kept = sum(len(row) - deleted for row in rows)
    return cautioned(replace(iid_interval(means, alpha, method), observations=kept))


def iid_interval(values: Floats, alpha: float, method: str) -> Interval:
    k = len(values)
    require_length(k, 2, "A t interval", "replications")
    variance = sum_of_squares(centred(values)) / (k - 1)
    alpha = checked_alpha(alpha)
    return t_interval(
        mean_of(values), variance / k, k - 1, alpha=alpha, method=method, observations=k
    )


def dependence(values: Floats, instead: str) -> list[str]:
    """A caution if supposed replications are plainly correlated in sequence."""
    if len(values) < 3 or von_neumann_statistic(values) < 4:
        return []
    return [
        "Successive values are correlated. Unless they were sorted, they are not independent "
        f"replications and the interval is too narrow. For one long run, use {instead}."
    ]
