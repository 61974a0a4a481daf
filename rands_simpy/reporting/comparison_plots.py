"""Plots of how the systems compare: their means, and MCB intervals."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import percent
from rands_simpy._errors import ArgumentError
from rands_simpy.analysis._interval import checked_alpha
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import CONTENDERS, MANY, Outcome, leading, the_rest
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, estimate_plots, plot_data
from rands_simpy.reporting.drawing import BLUE, GREY, INK, ORANGE, PALE, RED

_STYLES = {  # colour and marker, in the legend's order
    Outcome.SELECTED: (RED, "D"),
    Outcome.BEST_SO_FAR: (RED, "D"),
    Outcome.KEPT: (RED, "D"),
    Outcome.TIED: (RED, "s"),
    Outcome.NOT_ELIMINATED: (BLUE, "o"),
    Outcome.OTHER: (BLUE, "o"),
    Outcome.ELIMINATED: (GREY, "x"),
    Outcome.DROPPED: (GREY, "x"),
    Outcome.INFEASIBLE: (ORANGE, "v"),
}
_MOST_DRAWN = 400  # of more than MANY rows


class _Rows(NamedTuple):
    systems: list[int]  # those that are drawn
    ranks: Ints  # their rows, from 1
    total: int  # of the systems that they stand for
    rest: str  # a sentence on the others, if those are many


def means(
    result: Result | Estimates,
    metric: str | None = None,
    *,
    alpha: float = 0.05,
    top: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each system's mean with its own 1 - ``alpha`` interval, for the ``top`` systems or all.

    Of more than 2,000 systems, it shows the 25 contenders unless ``top`` says otherwise.

    The intervals describe the data and are no part of the guarantee: they are not simultaneous,
    and a sequential procedure chose the sample sizes by looking at the same data.

    For ``Estimates``, it draws their own intervals for ``metric``.
    """
    if isinstance(result, Estimates):
        if alpha not in (0.05, result.alpha):
            raise ArgumentError("Estimates are drawn at their own alpha. Give it to rs.estimate.")
        return estimate_plots.means(result, metric, top, ax)
    if metric is not None:
        raise ArgumentError("Only estimates take a metric. Leave it out, or use rs.estimate.")
    rows, alpha = _rows(result, top), checked_alpha(alpha)
    centres, half = result.means[rows.systems], plot_data.half_widths(result, rows.systems, alpha)
    ax = _intervals(ax, result, rows, centres, centres - half, centres + half)
    title = f"Means with {percent(alpha)} intervals"
    _label(ax, result, rows, title, f"mean {plot_data.metric_name(result)}")
    return ax


def mcb(result: Result, *, top: int | None = None, ax: Axes | None = None) -> Axes:
    """The simultaneous intervals for each mean minus the best of the other means."""
    rows = _rows(result, top)
    if result.intervals is None:
        raise ArgumentError(
            f"This result of {result.procedure} has no MCB intervals. Anytime, Rinott and MCB are "
            "among the procedures that give them, for one best with no constraints. plots.means "
            "works for any result."
        )
    first, second = np.argsort(result.means * (1 if result.goal == "min" else -1))[:2]
    rivals = np.where(np.array(rows.systems) == first, second, first)
    centres = result.means[rows.systems] - result.means[rivals]
    ax = _intervals(ax, result, rows, centres, *result.intervals[rows.systems].T)
    ax.axvline(0, color=INK, linewidth=0.8, zorder=1)
    title = "MCB intervals" + ", with no guarantee" * (not result.guaranteed)
    _label(ax, result, rows, title, f"{plot_data.metric_name(result)} minus the best of the rest")
    return ax


def _rows(result: Result, top: int | None) -> _Rows:
    k = len(plot_data.checked_result(result).names)
    most = (CONTENDERS if k > MANY else k) if top is None else _validate.whole("top", top, 1)
    order = leading(result, most)
    rest = the_rest(result, order) if k > max(MANY, len(order)) else ""
    ranks = np.arange(1, len(order) + 1)
    if len(order) > MANY:  # evenly on a logarithmic axis, which takes in all of the first few
        ranks = np.unique(np.geomspace(1, len(order), _MOST_DRAWN).round().astype(np.int64))
    return _Rows([order[rank - 1] for rank in ranks], ranks, len(order), rest)


def _intervals(
    ax: Axes | None, result: Result, rows: _Rows, at: Floats, low: Floats, high: Floats
) -> Axes:
    ax = drawing.canvas(ax, drawing.height_for(rows.total) + drawing.NOTE_HEIGHT * bool(rows.rest))
    named, y = rows.total <= drawing.MOST_NAMED, rows.ranks
    names, outcomes = plot_data.short_labels(result, rows.systems), result._outcomes[rows.systems]
    low, high = _within_the_axes(ax, at, low, high)
    entries: dict[str, Artist] = {}
    for outcome, (colour, marker) in _STYLES.items():
        if (group := outcomes == outcome).any():
            bold = named or (outcome.leads and group.sum() < 5)
            look: dict[str, Any] = {"color": colour, "zorder": 3 + outcome.leads}
            look["rasterized"] = len(y) > 500
            ax.hlines(y[group], low[group], high[group], linewidth=1.8 if bold else 0.5, **look)
            label = outcome.label
            if not named and group.sum() == 1 and outcome.leads:
                label += f": {names[rows.systems[int(group.argmax())]]}"
            (entries[label],) = ax.plot(
                at[group], y[group], marker, markersize=5.5 if bold else 2.5, **look
            )
    if len(y) < rows.total:
        ax.set(yscale="log", ylim=(1.3 * rows.total, 0.75))
        ax.yaxis.set_major_formatter(FuncFormatter(drawing.plain_number))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        drawing.name_rows(ax, rows.total, lambda: [*names.values()])
    ax.grid(axis="x", color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.locator_params(axis="x", nbins=5)
    drawing.legend(ax, entries, rows.rest)
    return ax


def _within_the_axes(ax: Axes, at: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """An interval that has no end on one side runs to the edge there."""
    if not (np.isinf(low) | np.isinf(high)).any():
        return low, high
    ends = np.concatenate([at, low, high, [0.0]])
    ends = ends[np.isfinite(ends)]
    margin = 0.05 * np.ptp(ends) or 1.0
    left, right = ax.set_xlim(ends.min() - margin, ends.max() + margin)
    return np.maximum(low, left), np.minimum(high, right)


def _label(ax: Axes, result: Result, rows: _Rows, title: str, quantity: str) -> None:
    title += f"\n{'lower' if result.goal == 'min' else 'higher'} is better"
    if rows.total < len(result.names):
        title += f"; top {rows.total:,} of {len(result.names):,}"
    side = "rank" * (rows.total > drawing.MOST_NAMED)
    if len(rows.systems) < rows.total:
        side += f" ({len(rows.systems):,} of the {rows.total:,} are drawn)"
    drawing.label(ax, title, quantity, side)
