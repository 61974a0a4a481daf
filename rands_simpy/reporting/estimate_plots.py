"""Plots of estimates: one metric's means, its differences from the baseline, and a Pareto set."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._display import percent
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.reporting import drawing
from rands_simpy.reporting.drawing import BLUE, GREY, INK, PALE, RED

_MOST_ANNOTATED = 15
_NO_GUARANTEE = ", with no guarantee"


def means(table: Estimates, metric: str | None, top: int | None, ax: Axes | None) -> Axes:
    metric = _metric(table, metric)
    if top is not None:
        raise ArgumentError("Estimates have no goal, so no system leads. Leave out top.")
    ax = _rows(table, table.means[metric], table.intervals[metric], ax)
    title = f"Means with {percent(table.alpha)} intervals"
    _label(ax, table, metric, title, f"mean {drawing.short(metric)}")
    return ax


def differences(estimates: Estimates, metric: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each system's mean of ``metric`` minus the baseline's, with intervals that hold jointly."""
    metric = _metric(estimates, metric)
    bounds = estimates.differences[metric]
    with np.errstate(invalid="ignore"):
        ax = _rows(estimates, bounds.mean(axis=1), bounds, ax)
    ax.axvline(0, color=INK, linewidth=0.8, zorder=1)
    title = f"Differences with joint {percent(estimates.alpha)} intervals"
    _label(ax, estimates, metric, title, f"{drawing.short(metric, 20)} minus the baseline's")
    return ax


def pareto(
    estimates: Estimates, goals: Mapping[str, str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The means and intervals of two metrics, with the Pareto set marked.

    ``goals`` is as for ``Estimates.pareto``. The set is for all of them, and the first two are
    the axes.
    """
    chosen = _checked(estimates)._goals(goals)
    if len(chosen) < 2:
        raise _validate.refuse("goals", "name two metrics, one for each axis", chosen)
    (x, x_goal), (y, y_goal), *_ = chosen.items()
    is_own = chosen == estimates._plan.goals
    kept = np.zeros(len(estimates.names), dtype=bool)
    kept[estimates._pareto if is_own else estimates._undominated(chosen)] = True
    ax, few = drawing.canvas(ax, 5), len(kept) <= 100
    xs, ys = estimates.means[x], estimates.means[y]
    entries: dict[str, Artist] = {}
    for name, members, colour, marker in (
        ("Pareto set", np.flatnonzero(kept), BLUE, "o"),
        ("clearly beaten", np.flatnonzero(~kept), GREY, "x"),
    ):
        if len(members):
            group = members[drawing.evenly(len(members), MANY)]
            look: dict[str, Any] = {"color": colour, "zorder": 3 if kept[group[0]] else 2}
            look["rasterized"] = len(kept) > 500
            bars: dict[str, Any] = look | {"linewidth": 0.8 if few else 0.3, "alpha": 0.45}
            ax.hlines(ys[group], *_finite(estimates.intervals[x][group]).T, **bars)
            ax.vlines(xs[group], *_finite(estimates.intervals[y][group]).T, **bars)
            (line,) = ax.plot(xs[group], ys[group], marker, ms=5 if few else 2.5, **look)
            entries[name + _share_drawn(len(members))] = line
    if (base := estimates._plan.baseline) is not None:
        (entries["baseline"],) = ax.plot(xs[base], ys[base], "D", color=RED, ms=10, mfc="none")
    title = "Pareto set" + f" for {len(chosen)} metrics" * (len(chosen) > 2)
    title += _NO_GUARANTEE * bool(chosen.keys() & set(estimates.withdrawn))
    drawing.label(ax, title, _axis(x, x_goal), _axis(y, y_goal))
    ax.locator_params(nbins=6)
    ax.margins(0.08)
    drawing.legend(ax, entries)
    named = np.flatnonzero(kept & np.isfinite(xs) & np.isfinite(ys)).tolist()
    if len(named) <= 4 * _MOST_ANNOTATED:
        names = drawing.short_names([estimates.labels[i] for i in named], places=named)
        points = {name: (xs[i], ys[i]) for name, i in zip(names, named, strict=True)}
        _annotate(ax, points, x_goal, y_goal)
    return ax


def _annotate(
    ax: Axes, points: Mapping[str, tuple[float, float]], x_goal: str, y_goal: str
) -> None:
    """Name points on their better side, which is empty. A name that would overlap is left out."""
    right, up = x_goal == "max", y_goal == "max"
    low, high = ax.get_xlim()
    room = 0.017 * min(max(map(len, points), default=0), 25) * (high - low)
    ax.set_xlim(low - room * (not right), high + room * right)
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    taken: list[Bbox] = []
    for name, point in points.items():
        for above in (up, not up):
            text = ax.annotate(
                name,
                point,
                (5 if right else -5, 3 if above else -3),
                textcoords="offset points",
                ha="left" if right else "right",
                va="bottom" if above else "top",
                fontsize="x-small",
                **drawing.plain(),
            )
            text.set_in_layout(False)
            box = text.get_window_extent()
            if len(taken) < _MOST_ANNOTATED and not box.count_overlaps(taken):
                taken.append(box)
                break
            text.remove()


def _axis(metric: str, goal: str) -> str:
    return f"{drawing.short(metric)} ({'higher' if goal == 'max' else 'lower'} is better)"


def _finite(bounds: Floats) -> Floats:
    return np.where(np.isfinite(bounds), bounds, np.nan)


def _checked(estimates: object) -> Estimates:
    if not isinstance(estimates, Estimates):
        raise _validate.refuse("estimates", "be what rs.estimate returned", estimates)
    return estimates


def _metric(table: Estimates, metric: str | None) -> str:
    known = list(_checked(table).means)
    if metric is None and len(known) == 1:
        return known[0]
    if not isinstance(metric, str):
        hint = _validate.suggest("", known)
        raise _validate.refuse("metric", "name the one to plot", metric, hint)
    return metric


def _rows(table: Estimates, centres: Floats, bounds: Floats, ax: Axes | None) -> Axes:
    """A row for each system: in their own order if they can be named, and otherwise by rank."""
    k = len(centres)
    named = k <= drawing.MOST_NAMED
    order = np.arange(k) if named else np.argsort(centres, kind="stable")
    ax, drawn = drawing.canvas(ax, drawing.height_for(k)), drawing.evenly(k, MANY)
    rows, systems = drawn + 1, order[drawn]
    look: dict[str, Any] = {"color": BLUE, "rasterized": k > 500}
    ax.hlines(rows, *_finite(bounds[systems]).T, linewidth=1.8 if named else 0.5, **look)
    ax.plot(centres[systems], rows, "o", markersize=5.5 if named else 2.5, **look)
    if (base := table._plan.baseline) is not None:
        row = np.flatnonzero(order == base) + 1
        (mark,) = ax.plot(centres[base], row, "D", color=RED, markersize=6.5)
        drawing.legend(ax, {"baseline": mark})
    drawing.name_rows(ax, k, lambda: drawing.short_names(table.labels))
    ax.grid(axis="x", color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.locator_params(axis="x", nbins=5)
    return ax


def _label(ax: Axes, table: Estimates, metric: str, title: str, quantity: str) -> None:
    ranked = len(table.names) > drawing.MOST_NAMED
    title += "\n(no guarantee)" * (metric in table.withdrawn)
    side = "systems, by rank" * ranked + _share_drawn(len(table.names))
    drawing.label(ax, title, quantity, side)


def _share_drawn(count: int) -> str:
    return f" ({MANY:,} of the {count:,} are drawn)" * (count > MANY)
