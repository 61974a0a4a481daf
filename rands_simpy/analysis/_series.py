"""Reading a series, and the few array steps that every method starts with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import refuse

_LARGEST = 1e100  # sums of squares of anything larger can overflow


def series(x: ArrayLike, name: str = "x") -> Floats:
    """``x`` as a 1-D float array of finite values. It may be the caller's own: do not write."""
    values = _floats(x, name)
    if values.ndim != 1:
        raise ArgumentError(
            f"{name} must be one series (1-D), got a {values.ndim}-D array of shape "
            f"{values.shape}. Pass one row or column. For one row per replication, use "
            "deletion_interval or welch."
        )
    if values.size and not -_LARGEST <= values.min() <= values.max() <= _LARGEST:
        raise _unusable(values, name)
    return values


def runs_of(runs: Any, name: str = "runs") -> list[Floats]:
    """One series per replication, from a 2-D array's rows or from lists of any lengths."""
    if hasattr(runs, "to_numpy"):  # iterating over a data frame gives its column labels
        runs = runs.to_numpy()
    rows = list(runs) if np.iterable(runs) and not isinstance(runs, Mapping | str) else []
    if not rows or not all(np.iterable(row) for row in rows):
        hint = "For a single run x, pass [x]."
        raise refuse(name, "hold one series per replication", runs, hint)
    return [series(row, f"{name}[{place}]") for place, row in enumerate(rows)]


def require_length(have: int, need: int, method: str, unit: str = "observations") -> None:
    if have < need:
        raise ArgumentError(f"{method} needs at least {need:,} {unit}, got {have:,}. Collect more.")


def centred(x: Floats) -> Floats:
    """A copy of ``x`` less its mean. A constant series gives exact zeros."""
    shifted: Floats = x - x[0]
    shifted -= shifted.mean()
    return shifted


def mean_of(x: Floats) -> float:
    """The mean, which for a constant series is exactly that constant."""
    return float(x[0] + (x - x[0]).mean())


def batches(x: Floats, size: int) -> Floats:
    """One row per batch. Values left over at the end are dropped."""
    return x[: len(x) // size * size].reshape(-1, size)


def batch_means(x: Floats, size: int) -> Floats:
    # einsum stays quick on short rows, where mean(axis=1) does not.
    means: Floats = x if size == 1 else np.einsum("ij->i", batches(x, size)) / size
    return means


def running_sum(x: Floats) -> Floats:
    """0, x[0], x[0] + x[1], and so on."""
    sums = np.zeros(len(x) + 1)
    np.cumsum(x, out=sums[1:])
    return sums


def sum_of_squares(x: Floats) -> float:
    # Not x @ x, whose last digits depend on how many threads BLAS has.
    flat = x.ravel()
    return float(np.einsum("i,i", flat, flat))


def _floats(x: Any, name: str) -> Floats:
    if isinstance(x, Iterator):
        raise refuse(name, "be a list or array of numbers", x, "Wrap it in list().")
    if isinstance(x, Mapping | Set | str | bytes) or not np.iterable(x):
        raise refuse(name, "be a list or array of numbers, in time order", x)
    if np.ma.is_masked(x):
        raise ArgumentError(f"{name} has masked values. Pass {name}.compressed() to drop them.")
    try:
        values = np.asarray(x)
        if values.dtype.kind in "biufO":
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise refuse(name, "hold real numbers only", x, "Convert text, times and gaps first.")


def _unusable(values: Floats, name: str) -> ArgumentError:
    if np.isnan(values).any():
        bad, what, fix = np.isnan(values), "NaN", "Drop or fill the missing values."
    elif np.isinf(values).any():
        bad, what, fix = np.isinf(values), "infinity", "Look for a division by zero in the model."
    else:
        bad, what, fix = np.abs(values) > _LARGEST, "values beyond 1e100", "Change the unit."
    return ArgumentError(
        f"{name} holds {what} at {bad.sum():,} of its {len(values):,} positions, "
        f"first at index {bad.argmax():,}. {fix}"
    )
