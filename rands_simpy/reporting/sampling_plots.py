"""Plots of how a study sampled: paths in the continuation region, and a timeline of blocks."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.results.outcomes import CONTENDERS, MANY, Outcome, ranking, the_rest
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, plot_data
from rands_simpy.reporting.drawing import BLUE, GREY, INK, ORANGE, RED

_POINTS = 2000  # along an axis; finer detail cannot be seen
_MOST_SWITCH_LINES = 400


def race(result: Result, *, top: int = 4, ax: Axes | None = None) -> Axes:
    """The running sum of each rival's differences from the winner, inside its triangle.

    It shows the ``top`` rivals that lasted longest. Each pair has a triangle of its own, sized by
    its variance. A result that has no triangles, such as Rinott's, gets the paths alone.
    """
    best, top = plot_data.checked_result(result)._lead, _validate.whole("top", top, 1)
    order = np.lexsort((abs(result.means - result.means[best]), -result.counts))
    rivals = order[order != best][:top].tolist()
    paths = [_path(result, i) for i in rivals]
    names, triangles = plot_data.short_labels(result, [best, *rivals], 24), result._triangles

    ax = drawing.canvas(ax, 4.6)
    ax.axhline(0, color=GREY, linewidth=0.6)
    n0 = _first_stage(result)
    entries: dict[str, Artist] = {}
    ends: dict[str, Artist] = {}
    looks = zip(cycle(drawing.COLOURS), cycle(drawing.DASHES))
    for i, path, (colour, dashes) in zip(rivals, paths, looks, strict=False):
        n, out = len(path) - 1, result.eliminated[i]
        at = np.unique(np.linspace(0, n, _POINTS).astype(int))
        words = names[i] + ("" if out is None else f", out at {out:,}")
        (entries[words],) = ax.plot(at, path[at], color=colour, linestyle=dashes, zorder=3)
        if triangles is None:
            continue
        height, slope = triangles[i, :2]
        side = max(height - slope * n0, 0)
        if n == n0 and i != rivals[0]:  # out after the first stage: draw only the bounds at n0
            ax.plot([n0, n0], [side, -side], "_", color=colour, markersize=9, markeredgewidth=1.5)
            ends["its triangle's mouth"] = Line2D([], [], color=GREY, marker="_", linestyle="")
        elif side:
            corners = [n0, height / slope, n0], [side, 0, -side]
            ax.fill(*corners, color=colour, alpha=0.08, linewidth=0)
            ax.plot(*corners, color=colour, linestyle=dashes, linewidth=0.8)
        left = abs(path[-1]) >= (height - slope * n) * (1 - 1e-9)
        marker, words = ("X", "left its triangle") if left else ("o", "beaten by another")
        ax.plot(n, path[-1], marker, color=colour, markersize=7, markeredgecolor="white", zorder=4)
        ends[words] = Line2D([], [], color=GREY, marker=marker, linestyle="")

    longest = max(map(len, paths)) - 1
    if triangles is None:
        title = "Differences from the leader\nno continuation region"
        ax.set_xlim(0, longest * 1.03)
    else:
        title = "The continuation region"
        continued = [i for i in rivals if result.counts[i] > n0] or rivals[:1]
        heights, slopes = triangles[continued, :2].T
        ax.set_xlim(0, 1.03 * np.clip((heights / slopes).max(), longest, 6 * longest))
        # Limit the y axis so that close rivals stay legible, even if a far worse one is cut off.
        if reach := 3 * max(heights.max(), abs(paths[0]).max()):
            ax.set_ylim(*np.clip(ax.get_ylim(), -reach, reach))
        if n0:
            ends["first stage"] = ax.axvspan(0, n0, color=GREY, alpha=0.13, linewidth=0)
    if len(rivals) < len(result.names) - 1:
        title += f"\n{len(rivals):,} of {len(result.names) - 1:,} rivals"
    drawing.integer_x_ticks(ax)
    metric = drawing.short(result.metric or "value", 16)
    quantity = f"summed {metric}, rival minus\n{names[best]}"
    drawing.label(ax, title, "observations of each system", quantity)
    drawing.legend(ax, entries | ends)
    return ax


def _path(result: Result, i: int) -> Floats:
    rival, best = result._observations[i], result._observations[result._lead]
    n = min(len(rival), len(best))
    return np.concatenate([[0.0], np.cumsum(rival[:n] - best[:n])])


def _first_stage(result: Result) -> int:
    """The number of observations before screening began, or 0 if the result does not hold it."""
    triangles = result._triangles
    return 0 if triangles is None or triangles.shape[1] < 3 else int(triangles[0, 2])


def timeline(result: Result, *, ax: Axes | None = None) -> Axes:
    """Which system was simulated when, with the switches, eliminations and unused samples.

    With workers, the blocks stand in the order in which they came in. A study that went on from a
    store shows only its last call. Of more than 2,000 systems, it shows the 25 contenders.
    """
    blocks = plot_data.checked_result(result)._timeline
    if not len(blocks):
        origin = "the store" if result.cost.reused else "recorded output"
        raise ArgumentError(
            f"This result has no timeline: its observations all came from {origin}."
        )
    shown, rest = [*range(min(len(result.names), MANY))], ""
    if len(result.names) > MANY:
        shown, blocks = _of_contenders(result)
        rest = the_rest(result, shown)
    systems, sizes, lanes = blocks.T  # each system is given by its place in shown
    ends = np.cumsum(sizes)
    starts, k = ends - sizes, len(shown)
    reused = result.cost.reused
    # In a resumed study a block's position in its system's series is unknown, so count it as used.
    used = (
        sizes
        if reused
        else np.clip(result.counts[shown][systems] - _samples_before(systems, sizes), 0, sizes)
    )
    cuts, named = starts + used, k <= drawing.MOST_NAMED

    ax = drawing.canvas(ax, drawing.height_for(k) + 0.3 + drawing.NOTE_HEIGHT * bool(rest))
    entries: dict[str, Artist] = {}
    for words, colour, thickness, left, right in (
        ("simulated" if reused else "used", BLUE, 0.3, starts, cuts),
        ("not used", ORANGE, 0.15, cuts, ends),
    ):
        if len(bars := _bars(systems, left, right, ends[-1] / _POINTS)):
            x, y = bars[:, [1, 2, 2, 1]], bars[:, :1] + 1 + thickness * np.array([-1, -1, 1, 1])
            boxes = PolyCollection(list(np.dstack([x, y])), color=colour, linewidth=0.5, zorder=2)
            boxes.set_rasterized(len(bars) > 500)
            ax.add_collection(boxes)
            entries[words] = Patch(color=colour)
    if named and not rest and len(blocks) <= _MOST_SWITCH_LINES:
        for lane in np.unique(lanes):
            own = lanes == lane
            x, y = np.column_stack([starts[own], ends[own]]).ravel(), systems[own].repeat(2) + 1
            (entries["switch"],) = ax.plot(x, y, color=GREY, linewidth=0.5, zorder=1)
    last = np.zeros(k)
    np.maximum.at(last, systems[used > 0], cuts[used > 0])
    outcomes = result._outcomes[shown]
    for outcome in (Outcome.ELIMINATED, Outcome.DROPPED, Outcome.SELECTED, Outcome.BEST_SO_FAR):
        if len(rows := np.flatnonzero((outcomes == outcome) & (last > 0))):
            marker, colour = ("D", RED) if outcome.leads else ("x", INK)
            size = 6 if named or outcome.leads else 2.5
            (line,) = ax.plot(last[rows], rows + 1, marker, color=colour, markersize=size)
            entries[outcome.label] = line
    ax.set_xlim(0, ends[-1] * 1.03)
    drawing.integer_x_ticks(ax)
    drawing.name_rows(ax, k, lambda: [*plot_data.short_labels(result, shown).values()])
    note = f"after {reused:,} stored samples" if reused else f"{result.cost.switches:,} switches"
    title = f"Who was simulated when\n{note}"
    quantity = f"samples of these {k} so far" if rest else "samples simulated so far"
    drawing.label(ax, title, quantity, "place in the list" * (not named))
    drawing.legend(ax, entries, rest)
    return ax


def _of_contenders(result: Result) -> tuple[list[int], Ints]:
    """The contenders that were simulated, and their blocks, which give a system by its row."""
    blocks, order = result._timeline, result._by_contention
    was_simulated = np.zeros(len(order), dtype=bool)
    was_simulated[blocks[:, 0]] = True
    shown = ranking(result, order[was_simulated[order]][:CONTENDERS])
    places = np.full(len(order), -1)
    places[shown] = np.arange(len(shown))
    own = blocks[places[blocks[:, 0]] >= 0]
    own[:, 0] = places[own[:, 0]]
    return shown.tolist(), own


def _samples_before(systems: Ints, sizes: Ints) -> Ints:
    """For each block, how many samples its system had before it."""
    order = np.argsort(systems, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    earlier = np.empty_like(sizes)
    earlier[order] = before - before[np.searchsorted(systems[order], systems[order])]
    return earlier


def _bars(systems: Ints, left: Ints, right: Ints, gap: float) -> Ints:
    """Rows of system, start and end. Those less than ``gap`` apart are joined."""
    bars: Ints = np.column_stack([systems, left, right])[right > left]
    if not len(bars):
        return bars
    bars = bars[np.argsort(bars[:, 0], kind="stable")]
    apart = (bars[1:, 0] != bars[:-1, 0]) | (bars[1:, 1] - bars[:-1, 2] > gap)
    return np.column_stack([bars[np.append(True, apart), :2], bars[np.append(apart, True), 2]])
