"""The means of two metrics against each other, as the limit and Pareto plots draw them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.reporting import drawing, marks, shared_luck
from rands_simpy.reporting.drawing import GREY, INK, RED
from rands_simpy.reporting.findings import Findings
from rands_simpy.reporting.short_text import LONGEST_NAME

HEIGHT = 5.2  # inches
_FEW = 30  # systems. Of more, only the important ones get intervals and names.
_MOST_NAMED = 6
_MOST_TRIED = 12  # names
_CROWD = 12  # intervals. More are drawn faintly, so that the points and the front stand out.
_FAINT = "#BBBBBB"
# Of a name from its point, in typographic points and in order of preference.
_DIRECTIONS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1), (0, -1)])
_OFFSETS = np.concatenate([reach * _DIRECTIONS for reach in (8, 18, 32, 50, 75)])


class Scatter(NamedTuple):
    metrics: tuple[str, str]
    systems: Ints  # those that are drawn, the most important first
    x: Floats
    y: Floats
    x_bounds: Floats  # the intervals of the first few systems
    y_bounds: Floats
    lucks: tuple[shared_luck.Luck, shared_luck.Luck]


def of(found: Findings, x: str, y: str, important: Sequence[int]) -> Scatter:
    """The baseline and the ``important`` systems are always drawn, and others as far as fit."""
    first = [*important, *([] if found.baseline is None else [found.baseline])]
    systems = np.array([*dict.fromkeys([*first, *found.points(MANY).tolist()])])
    xs, ys = found.means[x][systems], found.means[y][systems]
    has_both = np.isfinite(xs) & np.isfinite(ys)
    systems = systems[has_both]
    few = systems[: _FEW if found.k <= _FEW else min(len(set(first)), _FEW)].tolist()
    bounds = found.intervals(x, few), found.intervals(y, few)
    lucks = shared_luck.of(found, x, systems), shared_luck.of(found, y, systems)
    return Scatter((x, y), systems, xs[has_both], ys[has_both], *bounds, lucks)


def draw(
    ax: Axes, found: Findings, data: Scatter, groups: Sequence[marks.Group]
) -> dict[str, Artist]:
    """Draw the points, their intervals and the baseline, and return the legend's entries."""
    is_small, pale = len(data.x) > marks.MOST_FULL_SIZE, [luck.is_visible for luck in data.lucks]
    entries = marks.points(ax, groups, data.x, data.y, small=is_small, pale=pale[0] | pale[1])
    for place in np.flatnonzero(data.systems == found.baseline):
        entries |= marks.baseline(ax, data.x[place], data.y[place])
    few = len(data.x_bounds)
    x_holds, y_holds = map(found.intervals_hold, data.metrics)
    colour = _FAINT if few > _CROWD and x_holds and y_holds else GREY  # dots are faint already
    marks.intervals(ax, "x", data.y[:few], data.x_bounds, hold=x_holds, colour=colour, width=1.1)
    marks.intervals(ax, "y", data.x[:few], data.y_bounds, hold=y_holds, colour=colour, width=1.1)
    for hold in (x_holds, y_holds):
        entries |= marks.interval_entry(found.alpha, hold=hold, colour=colour)
    ax.margins(0.1)
    ax.locator_params(nbins=6)
    return entries


def note(found: Findings, data: Scatter) -> str:
    """Sentences on the systems that are not drawn and on pale points, if there are any."""
    drawn = len(data.systems)
    left_out = f"{drawn:,} of the {found.k:,} systems are drawn." * (drawn < found.k)
    return f"{left_out} {data.lucks[1].note() or data.lucks[0].note()}".strip()


def name_points(ax: Axes, found: Findings, data: Scatter, sides: ArrayLike = (1, 1)) -> None:
    """Name the first few systems, each with a line to its point. Call it last, as it measures.

    A name is left out if it has no place within the axes that is clear of points, bars and other
    names. The selected system and the baseline come first, and may cover points and bars.
    ``sides`` has the direction to try first, for all systems or for each, such as (1, 1) for up and
    to the right.
    """
    systems = data.systems[: len(data.x_bounds)].tolist()
    names = found.labels(systems, LONGEST_NAME)
    needed = [place for place, i in enumerate(systems) if i in (found.selected, found.baseline)]
    ax.autoscale_view()
    drawing.lay_out(ax)
    pixels = ax.transData.transform(np.column_stack([data.x, data.y]))
    frame, per_point = ax.get_window_extent(), ax.figure.dpi / 72
    lows, highs = _obstacles(ax, pixels, 4 * per_point)
    taken: list[tuple[Bbox, Path]] = []  # each name, and the line to it
    for place in [*dict.fromkeys([*needed, *range(len(systems))])][:_MOST_TRIED]:
        look = {"fontsize": "x-small", **drawing.plain()}
        if systems[place] == found.selected:
            look |= {"fontsize": "small", "fontweight": "bold", "color": RED}
        sample = ax.text(0, 0, names[place], transform=ax.transAxes, **look)
        size, options = sample.get_window_extent().size, []
        sample.remove()
        for offset in _OFFSETS * np.broadcast_to(sides, pixels.shape)[place]:
            # The name's corner or side that is nearest to the point lies at the offset.
            end = pixels[place] + offset * per_point
            corner = end + size * (np.sign(offset) - 1) / 2
            box, line = Bbox([corner, corner + size]).padded(per_point), Path([pixels[place], end])
            if frame.contains(*box.min) and frame.contains(*box.max) and _is_free(box, line, taken):
                covered = ((lows < box.max) & (highs > box.min)).all(axis=1).sum()
                covered += _passed(pixels, pixels[place], end, 4 * per_point)
                options.append((covered, offset, box, line))
        if options and len(taken) < _MOST_NAMED:
            covered, offset, box, line = min(options, key=lambda option: option[0])
            if not covered or place in needed:
                taken.append((box, line))
                _write(ax, names[place], (data.x[place], data.y[place]), offset, look)


def _obstacles(ax: Axes, points: Floats, radius: float) -> tuple[Floats, Floats]:
    """The opposite corners, in pixels, of each point and each straight piece of a bar or front."""
    paths = [path for bars in ax.collections for path in bars.get_paths()]
    paths += [line.get_path() for line in ax.lines if line.get_drawstyle() != "default"]
    lines = [ax.transData.transform(path.vertices) for path in paths]
    lows = [np.minimum(line[:-1], line[1:]) for line in lines]
    highs = [np.maximum(line[:-1], line[1:]) for line in lines]
    return np.concatenate([points - radius, *lows]), np.concatenate([points + radius, *highs])


def _passed(points: Floats, start: Floats, end: Floats, radius: float) -> int:
    """How many points a line runs through, other than those at its start."""
    offsets, length = points - start, np.hypot(*(end - start))
    x, y = (end - start) / length
    along, across = offsets @ [x, y], offsets @ [-y, x]
    return int(((along > radius) & (along < length) & (abs(across) < radius)).sum())


def _is_free(box: Bbox, line: Path, taken: Sequence[tuple[Bbox, Path]]) -> bool:
    """Whether a name and its line keep clear of the other names and their lines."""
    return not any(
        box.overlaps(other_box)
        or line.intersects_bbox(other_box, filled=False)
        or other_line.intersects_bbox(box, filled=False)
        or line.intersects_path(other_line, filled=False)
        for other_box, other_line in taken
    )


def _write(
    ax: Axes, name: str, point: tuple[float, float], offset: Floats, look: dict[str, Any]
) -> None:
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
        zorder=7,
        in_layout=False,
        **look,
    )
