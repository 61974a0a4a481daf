"""Plots of one metric's estimates: its means, and its differences from the baseline."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from rands_simpy import _validate
from rands_simpy._display import percent
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.reporting import baseline_plot, drawing, findings, marks
from rands_simpy.reporting._parameter_docs import documented


def means(table: Estimates, metric: str | None, top: int | None, ax: Axes | None) -> Axes:
    """A row for each system: in their own order if they can be named, and otherwise by rank."""
    found = findings.OfEstimates(table)
    metric = _metric(found, metric)
    if top is not None:
        raise ArgumentError("Estimates have no goal, so no system leads. Leave out top.")
    centres, is_named = found.means[metric], found.k <= drawing.MOST_NAMED
    order = np.arange(found.k) if is_named else np.argsort(centres, kind="stable")
    rows = drawing.evenly(found.k, MANY) + 1
    systems, hold = order[rows - 1], found.intervals_hold(metric)

    ax = drawing.canvas(ax, drawing.height_for(found.k))
    bounds = table.intervals[metric][systems]
    marks.intervals(ax, "x", rows, bounds, hold=hold, width=1.8 if is_named else 0.5)
    groups = marks.by_outcome(found, systems)
    entries = marks.points(ax, groups, centres[systems], rows, small=not is_named)
    entries |= marks.interval_entry(table.alpha, hold=hold)
    if found.baseline is not None:
        row = int(np.argmax(order == found.baseline)) + 1
        entries |= marks.baseline(ax, centres[found.baseline], row)
    names = found.labels(systems.tolist(), drawing.name_room(ax)) if is_named else []
    drawing.name_rows(ax, found.k, names)
    drawing.grid(ax, "x")
    title = f"Means with {percent(table.alpha)} intervals" + "\n(no guarantee)" * (not hold)
    x = f"mean {drawing.axis_name(metric, found.goals.get(metric))}"
    drawing.label(ax, title, x, "" if is_named else "systems, by rank")
    drawing.legend(
        ax, entries, f"{MANY:,} of the {found.k:,} systems are drawn." * (found.k > MANY)
    )
    return ax


@documented
def differences(estimates: Estimates, metric: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot each system's difference from the baseline in one metric.

    It is one panel of :func:`against_baseline`.

    Parameters
    ----------
    estimates : Estimates
        What :func:`rands_simpy.estimate` returned, in a study with a ``baseline``.
    metric : str, optional
        The metric to draw. It may be left out if there is only one.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If the study had no baseline, or the metric is unknown or is needed and not given.

    See Also
    --------
    against_baseline : Every metric at once, for estimates or a result.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> table = rs.estimate(rs.models.normal_systems([0, 1, 2]), n=20, baseline=0, seed=1)
    >>> rs.plots.differences(table).figure.savefig("differences.png")
    """
    metric = _metric(findings.of(estimates, "estimates"), metric)
    return baseline_plot.against_baseline(estimates, metric, ax=ax)


def _metric(found: findings.Findings, metric: str | None) -> str:
    if metric is None and len(found.means) > 1:
        hint = _validate.suggest("", found.means)
        raise _validate.refuse("metric", "name the one to plot", metric, hint)
    return next(iter(found.means)) if metric is None else found.metric(metric)
