"""The plot of how much each system's output varies from one observation to the next."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, findings, marks, shared_luck
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import GREY, INK, PALE
from rands_simpy.reporting.findings import Findings
from rands_simpy.reporting.short_text import short

PERCENTILES = (5, 25, 50, 75, 95)
_MOST_ROWS = 12
_MOST_DOTS = 200  # of one system
_BOX, _MEAN = -0.14, 0.26  # where these stand, in rows below the middle of a system's row


class Spread(NamedTuple):
    """A row for each system that is drawn."""

    systems: list[int]
    counts: list[int]
    dots: list[Floats]  # the observations, or some at even ranks from the lowest to the highest
    percentiles: Floats
    means: Floats
    bounds: Floats  # of the means


@documented
def spread(
    found: Result | Estimates,
    metric: str | None = None,
    *,
    top: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot how much each system's output varies from run to run, beside its mean.

    A system with a good mean may still have bad days. Each row shows the observations as dots,
    with a box from the 25th to the 75th percentile and a line from the 5th to the 95th. Under the
    box is the mean with its confidence interval. More runs narrow that interval, but not the box.

    Parameters
    ----------
    $found
    metric : str, optional
        The metric to draw. By default, the first that varies from run to run, starting with those
        that the study names. So an objective that is a fixed price is passed over.
    top : int, optional
        The most systems to draw, up to 30. The default is 12. A result shows its leading systems.
        Estimates show systems at even steps from the lowest mean to the highest.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If the metric is unknown, or ``top`` is not from 1 to 30.

    See Also
    --------
    means : The means and their intervals alone.

    Notes
    -----
    The spread is that of observations, and not of single customers. If an observation is the mean
    of a batch, single runs or values vary more than the plot shows, and a note under it says so.

    The percentiles have no guarantee, and those of few observations are rough, so each row gives
    its count. For a result, the mean's interval has no guarantee either, and is dotted. Of more
    than 200 observations, 200 are drawn, at even ranks from the lowest to the highest.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def desk(rng, staff):
    ...     return {"wait": rng.gamma(4, 10 / staff)}
    >>> systems = [rs.System.from_function(desk, plan) for plan in rs.grid(staff=[3, 4, 5])]
    >>> table = rs.estimate(systems, n=50, seed=1)
    >>> rs.plots.spread(table, "wait").figure.savefig("spread.png")
    """
    read = findings.of(found)
    metric = [*metrics_to_draw(found), *read.means][0] if metric is None else read.metric(metric)
    most = _MOST_ROWS if top is None else _validate.whole("top", top, 1)
    if most > drawing.MOST_NAMED:
        raise _validate.refuse("top", f"be at most {drawing.MOST_NAMED}", top, "Use plots.means.")
    data = of(read, metric, most)
    rows: Floats = np.arange(1, len(data.systems) + 1, dtype=np.float64)

    ax = drawing.canvas(ax, _height(len(rows)))
    entries = _boxes(ax, data)
    groups, hold = marks.by_outcome(read, data.systems), read.intervals_hold(metric)
    for group in groups:
        at, bounds = rows[group.members] + _MEAN, data.bounds[group.members]
        marks.intervals(ax, "x", at, bounds, hold=hold, colour=group.colour)
    luck = shared_luck.of(read, metric, data.systems)
    means = marks.points(ax, groups, data.means, rows + _MEAN, pale=luck.is_visible)
    is_result = isinstance(found, Result)
    entries |= {"mean, " * is_result + label: mark for label, mark in means.items()}
    entries |= marks.interval_entry(read.alpha, hold=hold)
    if read.baseline in data.systems:
        place = data.systems.index(read.baseline)
        entries |= marks.baseline(ax, data.means[place], rows[place] + _MEAN)
    for limit in read.limits:
        if limit.name == metric:
            at_limit = limit.sign * limit.bound
            entries["limit on the mean"] = ax.axvline(at_limit, color=INK, lw=1, linestyle="--")
    names = read.labels(data.systems, drawing.name_room(ax))
    counted = [f"{name}\nn = {n:,}" for name, n in zip(names, data.counts, strict=True)]
    drawing.name_rows(ax, len(rows), counted)
    drawing.grid(ax, "x")
    unit = observation_unit(read)
    title = f"Spread from {unit.noun} to {unit.noun}" if unit.noun else "Spread of the observations"
    drawing.label(ax, title, drawing.axis_name(metric, read.goals.get(metric)))
    notes = unit.sentence, _rows_note(read, data), luck.note("Pale means")
    drawing.legend(ax, entries, " ".join(filter(None, notes)))
    return ax


def metrics_to_draw(found: Result | Estimates) -> list[str]:
    """Those that vary between the observations of a leading system, the named ones first."""
    read = findings.of(found)
    systems = read.points(2 * _MOST_ROWS).tolist()

    def varies(values: Floats) -> bool:
        return len(values) > 1 and not np.allclose(values, values[0], rtol=1e-12, atol=0)

    return [m for m in read.means if any(varies(read.observations(i, m)) for i in systems)]


def height(found: Result | Estimates) -> float:
    return _height(min(len(found.names), _MOST_ROWS))


def _height(rows: int) -> float:
    return 2.6 + 0.42 * rows


def of(found: Findings, metric: str, most: int) -> Spread:
    systems = found.rows(metric, most)
    if found.baseline is not None and found.baseline not in systems and most > 1:
        systems = [*found.rows(metric, most - 1), found.baseline]
        systems = [*dict.fromkeys(systems)]
    values = [np.sort(found.observations(i, metric)) for i in systems]
    unknown = np.full(len(PERCENTILES), np.nan)
    return Spread(
        systems,
        [*map(len, values)],
        [each[drawing.evenly(len(each), _MOST_DOTS)] for each in values],
        np.array([np.percentile(each, PERCENTILES) if len(each) else unknown for each in values]),
        found.means[metric][systems],
        found.intervals(metric, systems),
    )


class Unit(NamedTuple):
    """What one observation is."""

    noun: str  # empty if only the user knows, as for a function or recorded output
    sentence: str  # if the noun does not say enough


def observation_unit(found: Findings) -> Unit:
    source = found.source
    design = source.design or ""  # as the call that makes it; Estimates keep it in no other form
    if isinstance(source, Result):
        sizes = {str(size or 1) for size in set(source.batch_sizes)}
    else:
        sizes = set(re.findall(r"batch_size=([^,)]+)", design)) or {"1"}
    if not found.is_long_run:
        single = "run" if design else ""
    else:
        single = "time window" if re.search(r"(interval|cycle)=\d", design) else "value"
    origin = " of one long run" * found.is_long_run
    if sizes == {"1"}:
        return Unit(single, f"An observation is one {single}{origin}." * found.is_long_run)
    size = min(sizes) if len(sizes) == 1 and min(sizes).isdigit() else "several"
    return Unit(
        "batch",
        f"An observation is the mean of a batch of {size} {single}s{origin}. "
        f"Single {single}s vary more.",
    )


def _rows_note(found: Findings, data: Spread) -> str:
    if len(data.systems) == found.k:
        return ""
    which = "the leading ones" if isinstance(found.source, Result) else "from low means to high"
    if found.lists_the_nearest:
        which = f"those nearest to the first in {short(found.named[0])}"
    which += ", and the baseline" * (data.systems[-1] == found.baseline)
    return f"{len(data.systems)} of the {found.k:,} systems are drawn: {which}."


def _boxes(ax: Axes, data: Spread) -> dict[str, Artist]:
    middles = np.arange(1, len(data.systems) + 1) + _BOX
    lowest, low, median, high, highest = data.percentiles.T
    # Steps of the golden ratio scatter the dots evenly, and the same way each time.
    offsets = [(np.arange(len(dots)) * 0.618034 + 0.5) % 1 - 0.5 for dots in data.dots]
    heights = np.concatenate([at + 0.32 * own for at, own in zip(middles, offsets, strict=True)])
    (dots,) = ax.plot(np.concatenate(data.dots), heights, ".", color=GREY, alpha=0.55, zorder=2)
    dots.set(markersize=3.5, markeredgewidth=0, rasterized=len(heights) > 500)
    boxes = ax.barh(middles, high - low, 0.38, low, color=PALE, edgecolor=INK, linewidth=0.6)
    for box in boxes:
        box.sticky_edges.x.clear()  # or the axis would have no margin beside the box
    ends = np.concatenate([lowest, high]), np.concatenate([low, highest])
    whiskers = ax.hlines(np.tile(middles, 2), *ends, color=INK, linewidth=0.8)
    ax.vlines(median, middles - 0.19, middles + 0.19, color=INK, linewidth=1.5, zorder=3)
    return {
        "observation": dots,
        "median": Line2D([], [], color=INK, marker="|", markeredgewidth=1.5, linestyle=""),
        "25th to 75th percentile": boxes[0],
        "5th to 95th percentile": whiskers,
    }
