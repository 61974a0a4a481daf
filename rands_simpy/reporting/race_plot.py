"""The plot of how a sequential procedure eliminated the winner's rivals."""

from __future__ import annotations

from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.results.outcomes import Outcome
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, plot_data
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import BLUE, GREY, INK, RED

_POINTS = 2000  # along the axis; finer detail cannot be seen
_REACH = 0.43  # of a path or a triangle from the middle of its row, in rows


class Path(NamedTuple):
    """The running sum of one rival's differences from the winner, until it was out."""

    rival: int
    counts: Ints  # from 0
    sums: Floats


class Triangle(NamedTuple):
    """The sum was held within plus or minus ``height - slope * n``, from ``start`` on."""

    height: float
    slope: float
    start: int

    def side(self, n: float) -> float:
        return max(self.height - self.slope * n, 0.0)

    @property
    def tip(self) -> float:
        return self.height / self.slope if self.slope else np.inf


@documented
def race(result: Result, *, top: int = 4, ax: Axes | None = None) -> Axes:
    """Plot how the winner's closest rivals were eliminated.

    Each rival has a row of its own. The line is the running sum of its differences from the
    winner, and the triangle is that pair's continuation region, which is larger for a noisier
    pair. After the first stage, the rival is out once its line leaves the triangle. A line that
    ends inside is that of a rival that was beaten by another system.

    Parameters
    ----------
    $result
    top : int, default 4
        How many rivals to draw. They are those that lasted longest.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If ``top`` is not a positive whole number.

    See Also
    --------
    within : The same question for ``Anytime``.

    Notes
    -----
    Each row has its own vertical scale. A pair with little noise may have no triangle left when
    the first stage ends, and then any lead decides.

    ``KN`` without constraints gives triangles. A result that has no fixed ones, such as that of
    ``Rinott`` or ``MSS`` or of a study that was cut short, gets the lines alone, on one scale.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 0.8, 1])
    >>> result = rs.select(systems, rs.KN(delta=0.2), goal="max", seed=1, crn=False)
    >>> rs.plots.race(result).figure.savefig("race.png")
    """
    found = paths(plot_data.checked_result(result), _validate.whole("top", top, 1))

    ax = drawing.canvas(ax, height(result, top))
    systems = [result._lead, *(path.rival for path in found)]
    leader, *names = plot_data.short_labels(result, systems, drawing.name_room(ax))
    metric = plot_data.metric_name(result)
    note = f"A line adds up the differences in {metric}: the rival's minus those of {leader}."
    if result._triangles is None:
        title, y = "Differences from the leader\nno continuation region", "sum of differences"
        entries = _draw_together(ax, result, found, names)
    else:
        title, y = "The continuation region", ""
        entries = _draw_in_rows(ax, result, found, names)
        note += " Each row has its own scale."
    if len(found) < len(result.names) - 1:
        title += f"\n{len(found):,} of {len(result.names) - 1:,} rivals"
    drawing.integer_x_ticks(ax)
    drawing.label(ax, title, "observations of each system", y)
    drawing.legend(ax, entries, note)
    return ax


def height(result: Result, top: int = 4) -> float:
    rows = min(top, len(result.names) - 1, drawing.MOST_NAMED)
    return 5.0 if result._triangles is None else 2.4 + min(0.7 * rows, 1.6 + 0.3 * rows)


def paths(result: Result, most: int) -> list[Path]:
    """Those of the rivals that lasted longest."""
    best, lasted = result._lead, result.counts.copy()
    if result.baseline is not None:  # which is sampled on after it is out
        place = result.names.index(result.baseline)
        lasted[place] = result.eliminated[place] or lasted[place]
    order = np.lexsort((abs(result.means - result.means[best]), -lasted))
    winner, found = result._observations[best], []
    for i in order[order != best][:most].tolist():
        n = min(lasted[i], len(winner))
        sums = np.concatenate([[0.0], np.cumsum(result._observations[i][:n] - winner[:n])])
        counts = drawing.evenly(n + 1, _POINTS)
        found.append(Path(i, counts, sums[counts]))
    return found


def triangle(result: Result, rival: int) -> Triangle:
    assert result._triangles is not None
    height, slope, *start = result._triangles[rival].tolist()  # an older store has no start
    return Triangle(height, slope, int(start[0]) if start else 0)


def _out_at(result: Result, rival: int) -> str:
    return "" if (n := result.eliminated[rival]) is None else f"out at {n:,}"


def _draw_together(
    ax: Axes, result: Result, found: list[Path], names: list[str]
) -> dict[str, Artist]:
    ax.axhline(0, color=GREY, linewidth=0.6)
    entries: dict[str, Artist] = {}
    looks = zip(cycle(drawing.COLOURS), cycle(drawing.DASHES))
    for path, name, (colour, dashes) in zip(found, names, looks, strict=False):
        words = ", ".join(filter(None, [name, _out_at(result, path.rival)]))
        (entries[words],) = ax.plot(path.counts, path.sums, color=colour, linestyle=dashes)
    ax.set_xlim(0, 1.03 * max(1, *(path.counts[-1] for path in found)))
    return entries


def _draw_in_rows(
    ax: Axes, result: Result, found: list[Path], names: list[str]
) -> dict[str, Artist]:
    regions = [triangle(result, path.rival) for path in found]
    longest = max(path.counts[-1] for path in found)
    tip = max(max(region.tip, 2 * region.start) for region in regions)
    right = 1.03 * float(np.clip(tip, longest, 6 * longest))
    entries: dict[str, Artist] = {}
    for row, (path, region) in enumerate(zip(found, regions, strict=True), 1):
        # Rows count downwards, so a positive sum is taken from the row's number.
        scale = _REACH / (max(region.side(region.start), abs(path.sums).max()) or 1)
        end = max(min(region.tip, right), region.start)
        x = np.array([region.start, end, end, region.start])
        sides = np.array([*map(region.side, x)]) * [1, 1, -1, -1]
        ax.fill(x, row - scale * sides, facecolor=(BLUE, 0.13), edgecolor=BLUE, linewidth=0.7)
        ax.axhline(row, color=GREY, linewidth=0.4, zorder=1)
        y, n = row - scale * path.sums, path.counts[-1]
        ax.plot(path.counts, y, color=INK, linewidth=1.1)
        has_left = abs(path.sums[-1]) >= region.side(n) * (1 - 1e-9)
        marker, words = ("X", "left its triangle") if has_left else ("o", "beaten by another")
        if result._outcomes[path.rival] == Outcome.TIED:
            marker, words = "s", "tied"
        ax.plot(n, y[-1], marker, color=RED, markersize=7, markeredgecolor="white")
        entries[words] = Line2D([], [], color=RED, marker=marker, linestyle="")
    entries["its triangle"] = Patch(facecolor=(BLUE, 0.13), edgecolor=BLUE, linewidth=0.7)
    if start := regions[0].start:
        entries["first stage"] = ax.axvspan(0, start, color=GREY, alpha=0.13, linewidth=0)
    ax.set_xlim(0, right)
    rows = [f"{name}\n{_out_at(result, p.rival)}" for name, p in zip(names, found, strict=True)]
    drawing.name_rows(ax, len(found), rows if len(rows) <= drawing.MOST_NAMED else [])
    return entries
