"""The timeline of a study: which system was simulated when."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from rands_simpy._arrays import Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.results.outcomes import CONTENDERS, MANY, Outcome, ranking, the_rest
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, plot_data
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import BLUE, GREY, INK, ORANGE, RED

_POINTS = 2000  # along the axis; finer detail cannot be seen
_MOST_SWITCH_LINES = 400
_MOST_SAMPLED = 14  # systems with a row of their own, when the others share one
_MARKS = {
    Outcome.SELECTED: ("D", RED),
    Outcome.BEST_SO_FAR: ("D", RED),
    Outcome.ELIMINATED: ("x", INK),
    Outcome.DROPPED: ("x", INK),
    Outcome.INFEASIBLE: ("v", INK),
}


class Timeline(NamedTuple):
    """A row of the plot for each of ``named``, and a last one for any ``others``."""

    named: list[int]
    others: int
    # For each block of samples, in order of time.
    rows: Ints  # from 0
    workers: Ints
    starts: Ints
    cuts: Ints  # where its used part ends
    ends: Ints
    # For each named system: when it had its last observation in the selection, or 0 if unknown.
    last: Ints


@documented
def timeline(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot which system was simulated when.

    Each bar is a block of one system's samples. Long blocks save switches from one system to
    another, at the risk of samples that the decision never uses, which are the thin bars. A mark
    shows where a system was eliminated or selected.

    Parameters
    ----------
    $result
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If nothing was simulated, since all observations came from a store or from recorded output.

    See Also
    --------
    total_cost : What the samples and switches cost together.

    Notes
    -----
    With workers, the blocks stand in the order in which they came in. A study that went on from a
    store shows only what its last call simulated, and does not split that by use.

    Of more than 30 systems, the 14 with the most observations have rows of their own, and the
    others share one. Of more than 2,000, the plot shows the 25 leading systems, and its axis counts
    only their samples.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 0.8, 1])
    >>> result = rs.select(systems, rs.KN(delta=0.2), goal="max", seed=1, crn=False, switch_cost=10)
    >>> rs.plots.timeline(result).figure.savefig("timeline.png")
    """
    reused = plot_data.checked_result(result).cost.reused
    if not len(result._timeline):
        origin = "the store" if reused else "recorded output"
        raise ArgumentError(
            f"This result has no timeline: its observations all came from {origin}."
        )
    data = of(result)
    rest = the_rest(result, data.named) if len(result.names) > MANY else ""

    ax = drawing.canvas(ax, height(result))
    entries = _draw_blocks(ax, data, "simulated" if reused else "used")
    if len(data.named) == len(result.names) and len(data.rows) <= _MOST_SWITCH_LINES:
        for worker in np.unique(data.workers):
            own = data.workers == worker
            x, y = np.column_stack([data.starts, data.ends])[own].ravel(), data.rows[own].repeat(2)
            (entries["switch"],) = ax.plot(x, y + 1, color=GREY, linewidth=0.5, zorder=1)
    outcomes = result._outcomes[data.named]
    for outcome in Outcome:
        rows = np.flatnonzero((outcomes == outcome) & (data.last > 0))
        if len(rows) and outcome in _MARKS:
            marker, colour = _MARKS[outcome]
            (entries[outcome.label],) = ax.plot(data.last[rows], rows + 1, marker, color=colour)
    ax.set_xlim(0, data.ends[-1] * 1.03)
    drawing.integer_x_ticks(ax)
    names = plot_data.short_labels(result, data.named, drawing.name_room(ax))
    names += [f"the other {data.others:,}"] * bool(data.others)
    drawing.name_rows(ax, len(names), names)
    note = f"after {reused:,} stored samples" if reused else f"{result.cost.switches:,} switches"
    x_name = f"samples of these {len(names)} so far" if rest else "samples simulated so far"
    drawing.label(ax, f"Who was simulated when\n{note}", x_name)
    drawing.legend(ax, entries, rest)
    return ax


def height(result: Result) -> float:
    k = len(result.names)
    rows = k if k <= drawing.MOST_NAMED else _MOST_SAMPLED + 1 if k <= MANY else CONTENDERS
    return drawing.height_for(rows) + 0.4 + drawing.NOTE_HEIGHT * (k > MANY)


def of(result: Result) -> Timeline:
    k, named = len(result.names), _named(result)
    row_of = np.full(k, len(named))
    row_of[named] = np.arange(len(named))
    blocks = result._timeline
    if k > MANY:
        blocks = blocks[row_of[blocks[:, 0]] < len(named)]
    systems, sizes, workers = blocks.T
    rows, ends = row_of[systems], np.cumsum(sizes)
    starts = ends - sizes

    def within_first(counts: Ints) -> Ints:
        """How much of each block lies within so many of its system's first observations."""
        parts: Ints = sizes  # in a resumed study, a block's position in its series is unknown
        if not result.cost.reused:
            parts = np.clip(counts - _samples_before(systems, sizes), 0, sizes)
        return parts

    # A baseline is sampled on after it has been eliminated.
    own_counts = np.array([*(result.eliminated[i] or result.counts[i] for i in named), 0])
    selecting, last = within_first(own_counts[rows]), np.zeros(len(own_counts), dtype=np.int64)
    np.maximum.at(last, rows, np.where(selecting > 0, starts + selecting, 0))
    cuts, others = starts + within_first(result.counts[systems]), (k - len(named)) * (k <= MANY)
    return Timeline(named, others, rows, workers, starts, cuts, ends, last[:-1])


def _named(result: Result) -> list[int]:
    k, order = len(result.names), result._by_contention
    if k <= drawing.MOST_NAMED:
        return list(range(k))
    if k <= MANY:
        is_other = result._outcomes[order] > Outcome.BEST_SO_FAR
        shown = order[np.lexsort((-result.counts[order], is_other))][:_MOST_SAMPLED]
    else:
        was_simulated = np.zeros(k, dtype=bool)
        was_simulated[result._timeline[:, 0]] = True
        shown = ranking(result, order[was_simulated[order]][:CONTENDERS])
    return [int(i) for i in shown]


def _draw_blocks(ax: Axes, data: Timeline, used: str) -> dict[str, Artist]:
    entries: dict[str, Artist] = {}
    for words, colour, thickness, left, right in (
        (used, BLUE, 0.3, data.starts, data.cuts),
        ("not used", ORANGE, 0.15, data.cuts, data.ends),
    ):
        if len(bars := _bars(data.rows, left, right, data.ends[-1] / _POINTS)):
            x, y = bars[:, [1, 2, 2, 1]], bars[:, :1] + 1 + thickness * np.array([-1, -1, 1, 1])
            boxes = PolyCollection(list(np.dstack([x, y])), color=colour, linewidth=0.5, zorder=2)
            boxes.set_rasterized(len(bars) > 500)
            ax.add_collection(boxes)
            entries[words] = Patch(color=colour)
    return entries


def _samples_before(systems: Ints, sizes: Ints) -> Ints:
    """For each block, how many samples its system had before it."""
    order = np.argsort(systems, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    earlier = np.empty_like(sizes)
    earlier[order] = before - before[np.searchsorted(systems[order], systems[order])]
    return earlier


def _bars(rows: Ints, left: Ints, right: Ints, gap: float) -> Ints:
    """The row, start and end of each bar. Bars less than ``gap`` apart in a row are joined."""
    bars: Ints = np.column_stack([rows, left, right])[right > left]
    if not len(bars):
        return bars
    bars = bars[np.argsort(bars[:, 0], kind="stable")]
    apart = (bars[1:, 0] != bars[:-1, 0]) | (bars[1:, 1] - bars[:-1, 2] > gap)
    return np.column_stack([bars[np.append(True, apart), :2], bars[np.append(apart, True), 2]])
