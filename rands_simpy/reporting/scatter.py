"""The means of two metrics against each other, as the limit and Pareto plots draw them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.reporting import drawing, marks
from rands_simpy.reporting.drawing import GREY, INK
from rands_simpy.reporting.findings import Findings
from rands_simpy.reporting.short_text import LONGEST_NAME

HEIGHT = 5.2  # inches
_FEW = 30  # systems. Of more, only the important ones get intervals and names.
_MOST_NAMED = 10
# Of a name from its point, in typographic points and in order of preference.
_OFFSETS = np.array(
    [(8, 8), (8, -8), (-8, 8), (-8, -8), (0, 10), (0, -10), (20, 20), (34, 34), (-20, -20)]
)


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
    entries = marks.points(ax, groups, data.x, data.y, small=len(data.x) > marks.MOST_FULL_SIZE)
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


def name_points(ax: Axes, found: Findings, data: Scatter, sides: ArrayLike = (1, 1)) -> None:
    """Name the first few systems, each with a line to its point. Call it last, as it measures.

    A name is left out if it has no place within the axes that is clear of other names and points.
    Only the first may cover points. ``sides`` has the direction to try first, for all systems or
    for each, such as (1, 1) for up and to the right.
    """
    names = found.labels(data.systems[: len(data.x_bounds)].tolist(), LONGEST_NAME)
    ax.autoscale_view()
    drawing.lay_out(ax)
    pixels = ax.transData.transform(np.column_stack([data.x, data.y]))
    frame, per_point = ax.get_window_extent(), ax.figure.dpi / 72
    taken: list[Bbox] = []
    for place, name in enumerate(names):
        sample = ax.text(0, 0, name, fontsize="x-small", transform=ax.transAxes, **drawing.plain())
        size, options = sample.get_window_extent().size, []
        sample.remove()
        for offset in _OFFSETS * np.broadcast_to(sides, pixels.shape)[place]:
            # The name's corner or side that is nearest to the point lies at the offset.
            corner = pixels[place] + offset * per_point + size * (np.sign(offset) - 1) / 2
            box = Bbox([corner, corner + size])
            is_inside = frame.contains(*box.min) and frame.contains(*box.max)
            if is_inside and not box.count_overlaps(taken):
                options.append((box.padded(4 * per_point).count_contains(pixels), offset, box))
        if not options:
            continue
        covered, offset, box = min(options, key=lambda option: option[0])
        if len(taken) < _MOST_NAMED and not (covered and taken):
            taken.append(box.padded(per_point))
            _write(ax, name, (data.x[place], data.y[place]), offset)


def _write(ax: Axes, name: str, point: tuple[float, float], offset: Floats) -> None:
    across, up = np.sign(offset).astype(int) + 1
    line = {"arrowstyle": "-", "linewidth": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 3}
    ax.annotate(
        name,
        point,
        tuple(offset),
        textcoords="offset points",
        arrowprops=line | {"relpos": (1 - across / 2, 1 - up / 2), "patchA": None},
        ha=("right", "center", "left")[across],
        va=("top", "center", "bottom")[up],
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6},
        fontsize="x-small",
        zorder=7,
        in_layout=False,
        **drawing.plain(),
    )
