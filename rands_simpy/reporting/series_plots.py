"""Plots for one system's output over time: its warm-up, and its batch size."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from rands_simpy import _validate, analysis
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.analysis._batch_size import FEWEST_BATCHES
from rands_simpy.analysis._series import batch_means, centred, series
from rands_simpy.reporting import drawing
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import BLUE, INK, RED

_POINTS = 1500
_LEVEL = 0.05


@documented
def welch(
    runs: ArrayLike | Iterable[ArrayLike],
    *,
    window: int | None = None,
    cut: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the average of several runs over time, to see where the warm-up ends.

    This is Welch's method. Averaging the runs at each position, and then smoothing, removes noise
    and leaves the trend. The warm-up has ended where the smoothed line levels off.

    Parameters
    ----------
    runs : array_like
        A row of output for each run, from its start. Longer rows are cut to the shortest. A single
        series is taken as one run.
    window : int, optional
        How many positions on either side each smoothed point averages. By default, a twentieth of
        a run's length.
    cut : int, optional
        The number of observations to mark for deletion. By default, the number that
        :func:`rands_simpy.analysis.find_warmup` finds in the average.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If the runs are too short for ``window``, or ``cut`` is not less than their length.

    See Also
    --------
    rands_simpy.analysis.welch : The two curves as arrays.

    Notes
    -----
    Use several runs. In a single run of a queue, a chance peak looks just like a warm-up, and the
    default cut may follow it. It may also come before the line is level, so check it by eye.

    References
    ----------
    Alexopoulos and Kim (2005), section 3.1, in the :doc:`/reference/bibliography`.

    Examples
    --------
    A ward of 20 beds opens empty. Two patients arrive each day and stay for five days on average,
    so it fills to about half. Each run gives the share of beds in use on each of 200 days. The
    smoothed line is level from about day 20, so the example marks that cut.

    >>> import rands_simpy as rs
    >>> ward = {"arrival_rate": 2, "service_rate": 0.2, "servers": 20}
    >>> daily = {"metric": "station 1.utilisation", "design": rs.SteadyState(interval=1)}
    >>> runs = [rs.System(rs.models.mmc, ward, seed=s, **daily).sample(200) for s in range(10)]
    >>> rs.plots.welch(runs, cut=20).figure.savefig("welch.png")
    """
    rows: Any = runs
    if hasattr(rows, "__len__") and len(rows) and np.isscalar(next(iter(np.asarray(rows, object)))):
        rows = [rows]  # its first item is a number, so it is a single series
    curve = analysis.welch(rows, window=window)
    n, note = len(curve.average), ""
    if cut is None:
        try:
            cut = analysis.find_warmup(curve.average).observations
            note = "\nit does not settle, or the runs are too short" * (cut is None)
        except ArgumentError:
            note = "\ntoo short to find a cut"
    elif (cut := _validate.whole("cut", cut)) >= n:
        raise _validate.refuse("cut", f"be less than the {n:,} observations of a run", cut)

    ax = drawing.canvas(ax)
    words = "one run" if curve.replications == 1 else f"mean of {curve.replications:,} runs"
    entries: dict[str, Artist] = {}
    (entries[words],) = ax.plot(*_downsampled(curve.average), color="#BBBBBB", linewidth=0.6)
    (entries[f"smoothed, window {curve.window:,}"],) = ax.plot(
        *_downsampled(curve.smoothed), color=BLUE
    )
    if cut is not None:
        level = curve.average[cut:].mean()
        entries["mean after the cut"] = ax.axhline(level, color=INK, linewidth=0.8, linestyle=":")
        entries[f"cut at {cut:,}"] = ax.axvline(cut, color=RED, linestyle="--")
        ax.axvspan(0, cut, color=RED, alpha=0.08, linewidth=0)
    ax.set_xlim(-0.01 * n, n)
    drawing.integer_x_ticks(ax)
    drawing.label(ax, f"Welch's plot{note}", "observation", "output")
    drawing.legend(ax, entries)
    return ax


def _downsampled(y: Floats) -> tuple[ArrayLike, Floats]:
    """Positions from 1, and values. A long series keeps the extremes of each short stretch."""
    size = -(-len(y) // _POINTS)
    stretches = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    firsts = np.arange(0, len(y), size)
    kept = np.union1d(firsts + stretches.argmin(axis=1), firsts + stretches.argmax(axis=1))
    return kept + 1, y[kept]


@documented
def batch_sizes(x: ArrayLike, *, chosen: int | None = None, ax: Axes | None = None) -> Axes:
    """Plot the standard error of a run's mean, as batches of each size estimate it.

    Batches that are too small have correlated means, and give too small an error. They are large
    enough once the curve has levelled off and the markers show no correlation. If it still rises
    at the right edge, the run is too short.

    Parameters
    ----------
    x : array_like
        The output of one long run, after its warm-up.
    chosen : int, optional
        The batch size to mark. By default, that of :func:`rands_simpy.analysis.choose_batch_size`.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If ``x`` has fewer than 20 values.

    See Also
    --------
    welch : Where the warm-up ends.

    Notes
    -----
    The test for correlation is von Neumann's, at level 0.05. The band is the 95% confidence
    interval for the standard error that would hold if the batch means were independent and normal.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> output = rs.models.ar1_systems([0, 1], phi=0.8)[0].sample(20_000)
    >>> rs.plots.batch_sizes(output).figure.savefig("batch_sizes.png")
    """
    from scipy.special import chdtri

    values = series(x)
    suggested = analysis.choose_batch_size(values)
    chosen = suggested if chosen is None else _validate.whole("chosen", chosen, 1)
    n, values = len(values), centred(values)
    largest = n // FEWEST_BATCHES
    sizes = np.unique(np.geomspace(1, largest, 2 * largest.bit_length()).round().astype(int))
    batches = [batch_means(values, size) for size in sizes.tolist()]
    errors = np.sqrt(np.array([means.var(ddof=1) for means in batches]) * sizes / n)
    fails = np.array([analysis.von_neumann(means).p_value < _LEVEL for means in batches])
    dof = n // sizes - 1
    low, high = (errors * np.sqrt(dof / chdtri(dof, tail)) for tail in (_LEVEL / 2, 1 - _LEVEL / 2))

    ax = drawing.canvas(ax)
    ax.plot(sizes, errors, color=BLUE, linewidth=1)
    entries: dict[str, Artist] = {}
    if fails.any():
        (entries["correlated means"],) = ax.plot(sizes[fails], errors[fails], "x", color=RED)
    if not fails.all():
        (entries["no correlation found"],) = ax.plot(sizes[~fails], errors[~fails], "o", color=BLUE)
    entries["95% band, if independent"] = ax.fill_between(
        sizes, low, high, color=BLUE, alpha=0.12, linewidth=0
    )
    entries[f"batch size {chosen:,}"] = ax.axvline(chosen, color=INK, linestyle="--", linewidth=1)
    ax.set_xscale("log", base=10 if largest >= 100 else 2)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(FuncFormatter(drawing.plain_number))
    ax.xaxis.set_minor_formatter(NullFormatter())
    drawing.label(ax, "Batch size", "observations in a batch", "standard error of the mean")
    drawing.legend(ax, entries)
    return ax
