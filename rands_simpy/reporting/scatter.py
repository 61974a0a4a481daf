"""The means of two metrics against each other, as the limit and Pareto plots draw them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.reporting import drawing, marks
from rands_simpy.reporting.drawing import GREY
from rands_simpy.reporting.findings import Findings

HEIGHT = 5.2  # inches
_FEW = 30  # systems. Of more, only the important ones get intervals and names.
_MOST_NAMED = 12
_MOST_FULL_SIZE = 100  # markers


class Scatter(NamedTuple):
    metrics: tuple[str, str]
    systems: Ints  # those that are drawn, the most important first
    x: Floats
    y: Floats
    x_bounds: Floats  # the intervals of the first few systems
    y_bounds: Floats


def of(found: Findings, x: str, y: str, important: Sequence[int]) -> Scatter:
    """The baseline and the ``important`` systems are always drawn, and others as far as fit."""
    first = [*important, *([] if found.baseline is None else [found.baseline])]
    systems = np.array([*dict.fromkeys([*first, *found.points(MANY).tolist()])])
    xs, ys = found.means[x][systems], found.means[y][systems]
    has_both = np.isfinite(xs) & np.isfinite(ys)
    systems = systems[has_both]
    few = systems[: _FEW if found.k <= _FEW else min(len(set(first)), _FEW)].tolist()
    bounds = found.intervals(x, few), found.intervals(y, few)
    return Scatter((x, y), systems, xs[has_both], ys[has_both], *bounds)


def draw(
    ax: Axes, found: Findings, data: Scatter, groups: Sequence[marks.Group]
) -> dict[str, Artist]:
    """Draw the points, their intervals and the baseline, and return the legend's entries."""
    entries = marks.points(ax, groups, data.x, data.y, small=len(data.x) > _MOST_FULL_SIZE)
    for place in np.flatnonzero(data.systems == found.baseline):
        entries |= marks.baseline(ax, data.x[place], data.y[place])
    few = len(data.x_bounds)
    x_holds, y_holds = map(found.intervals_hold, data.metrics)
    marks.intervals(ax, "x", data.y[:few], data.x_bounds, hold=x_holds, colour=GREY, width=1.1)
    marks.intervals(ax, "y", data.x[:few], data.y_bounds, hold=y_holds, colour=GREY, width=1.1)
    for hold in (x_holds, y_holds):
        entries |= marks.interval_entry(found.alpha, hold=hold, colour=GREY)
    ax.margins(0.1)
    ax.locator_params(nbins=6)
    return entries


def note(found: Findings, data: Scatter) -> str:
    """A sentence on the systems that are not drawn, if there are any."""
    drawn = len(data.systems)
    return f"{drawn:,} of the {found.k:,} systems are drawn." * (drawn < found.k)


def name_points(ax: Axes, found: Findings, data: Scatter) -> None:
    """Name the first few systems, each where it covers least. Call it last: it fixes the layout.

    A name is left out if it would cover another name, or pass the edge of the axes.
    """
    few = len(data.x_bounds)
    names = found.labels(data.systems[:few].tolist(), drawing.name_room(ax) * 3 // 4)
    drawing.lay_out(ax)
    pixels = ax.transData.transform(np.column_stack([data.x, data.y]))
    frame, pad = ax.get_window_extent(), 3 * ax.figure.dpi / 72
    taken: list[Bbox] = []
    for name, point in zip(names, zip(data.x, data.y, strict=True), strict=False):
        text = ax.annotate(
            name, point, (0, 0), textcoords="offset points", fontsize="x-small", zorder=7
        )
        text.set(in_layout=False, **drawing.plain(), **drawing.halo())
        options = []
        for place in _PLACES:
            text.set(**place)
            box = text.get_window_extent()
            is_inside = frame.contains(*box.min) and frame.contains(*box.max)
            if is_inside and not box.count_overlaps(taken):
                options.append((box.padded(pad).count_contains(pixels), len(options), place, box))
        if options and len(taken) < _MOST_NAMED:
            *_, place, box = min(options)
            text.set(**place)
            taken.append(box)
        else:
            text.remove()


_PLACES = [  # round a point, in order of preference
    {"position": (dx, dy), "ha": ha, "va": va}
    for dx, ha in ((6, "left"), (-6, "right"), (0, "center"))
    for dy, va in (((4, "bottom"), (-4, "top")) if dx else ((7, "bottom"), (-7, "top")))
]
