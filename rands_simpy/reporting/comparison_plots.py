"""Plots of how the systems compare: means, MCB intervals and a heat map."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._display import figure, percent
from rands_simpy._errors import ArgumentError
from rands_simpy.analysis._interval import checked_alpha
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.results.summary import ranking
from rands_simpy.reporting import drawing, estimate_plots, plot_data
from rands_simpy.reporting.drawing import BLUE, GREY, INK, ORANGE, PALE, RED
from rands_simpy.reporting.plot_data import Outcome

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
_MOST_TICKS = 12
_MOST_CELLS = 1_000_000


def means(
    result: Result | Estimates,
    metric: str | None = None,
    *,
    alpha: float = 0.05,
    top: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each system's mean with its own 1 - ``alpha`` interval, for the ``top`` systems or all.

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
    order, alpha = _leading(result, top), checked_alpha(alpha)
    centres, half = result.means[order], plot_data.half_widths(result, order, alpha)
    ax = _intervals(ax, result, order, centres, centres - half, centres + half)
    title = f"Means with {percent(alpha)} intervals"
    _label(ax, result, order, title, f"mean {_metric(result)}")
    return ax


def mcb(result: Result, *, top: int | None = None, ax: Axes | None = None) -> Axes:
    """The simultaneous intervals for each mean minus the best of the other means."""
    order = _leading(result, top)
    if result.intervals is None:
        raise ArgumentError(
            f"This result of {result.procedure} has no MCB intervals. Anytime, Rinott and MCB are "
            "among the procedures that give them, for one best with no constraints. plots.means "
            "works for any result."
        )
    first, second = np.argsort(result.means * (1 if result.goal == "min" else -1))[:2]
    rivals = np.where(np.array(order) == first, second, first)
    centres = result.means[order] - result.means[rivals]
    ax = _intervals(ax, result, order, centres, *result.intervals[order].T)
    ax.axvline(0, color=INK, linewidth=0.8, zorder=1)
    title = "MCB intervals" + ", with no guarantee" * (not result.guaranteed)
    _label(ax, result, order, title, f"{_metric(result)} minus the best of the rest")
    return ax


def _leading(result: Result, top: int | None) -> list[int]:
    order = ranking(plot_data.checked_result(result))
    return order if top is None else order[: _validate.whole("top", top, 1)]


def _metric(result: Result) -> str:
    return drawing.short(result.metric or "value", 20)


def _intervals(
    ax: Axes | None, result: Result, order: Sequence[int], at: Floats, low: Floats, high: Floats
) -> Axes:
    ax = drawing.canvas(ax, drawing.height_for(len(order)))
    named, rows = len(order) <= drawing.MOST_NAMED, np.arange(1, len(order) + 1)
    names, outcomes = drawing.short_names(result.labels), np.array(plot_data.outcomes(result))
    entries: dict[str, Artist] = {}
    for outcome, (colour, marker) in _STYLES.items():
        if (group := outcomes[order] == outcome).any():
            bold = named or (outcome.leads and group.sum() < 5)
            look: dict[str, Any] = {"color": colour, "zorder": 3 + outcome.leads}
            look["rasterized"] = len(rows) > 500
            ax.hlines(rows[group], low[group], high[group], linewidth=1.8 if bold else 0.5, **look)
            label = outcome.value
            if not named and group.sum() == 1 and outcome.leads:
                label += f": {names[order[int(group.argmax())]]}"
            (entries[label],) = ax.plot(
                at[group], rows[group], marker, markersize=5.5 if bold else 2.5, **look
            )
    drawing.name_rows(ax, [names[i] for i in order])
    ax.grid(axis="x", color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.locator_params(axis="x", nbins=5)
    drawing.legend(ax, entries)
    return ax


def _label(ax: Axes, result: Result, order: Sequence[int], title: str, quantity: str) -> None:
    title += f"\n{'lower' if result.goal == 'min' else 'higher'} is better"
    if len(order) < len(result.names):
        title += f"; top {len(order):,} of {len(result.names):,}"
    drawing.label(ax, title, quantity, "rank" * (len(order) > drawing.MOST_NAMED))


def heatmap(
    result: Result, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The means over a grid of two parameters. Brighter is better.

    ``x`` and ``y`` may be left out if only two parameters vary. If more do, each cell shows the
    leading system among those that share it.
    """
    varied = plot_data.varied_parameters(plot_data.checked_result(result))
    x, y = _two_of(list(varied), x, y)
    (columns, across), (rows, up) = _levels(varied[x]), _levels(varied[y])
    if len(rows) * len(columns) > _MOST_CELLS:
        raise ArgumentError(
            f'"{x}" and "{y}" take {len(columns):,} and {len(rows):,} values, which is no grid: '
            f"the limit is {_MOST_CELLS:,} cells. Use plots.means."
        )
    cells, shown = np.full((len(rows), len(columns)), np.nan), {}
    for i in reversed(ranking(result)):
        cells[up[i], across[i]], shown[up[i], across[i]] = result.means[i], i

    ax = drawing.canvas(ax, 4.8)
    colours = "cividis_r" if result.goal == "min" else "cividis"
    image = ax.imshow(cells, colours, origin="lower", aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax).set_label(f"mean {_metric(result)}", **drawing.plain())
    texts = {i: figure(result.means[i]) for i in shown.values()}
    room = 13 * ax.get_window_extent().width / ax.figure.dpi  # characters
    written = len(rows) <= _MOST_TICKS and len(columns) * max(map(len, texts.values())) <= room
    outcomes, entries = plot_data.outcomes(result), {}
    for (row, column), i in shown.items():
        if written:
            bright = np.mean(image.to_rgba(cells[row, column : column + 1])[0, :2]) > 0.5
            bright |= outcomes[i] is Outcome.INFEASIBLE
            colour = "black" if bright else "white"
            ax.text(column, row, texts[i], color=colour, ha="center", va="center", size="x-small")
        if outcomes[i] is Outcome.INFEASIBLE:
            hatched = Rectangle((column - 0.5, row - 0.5), 1, 1, hatch="//", linewidth=0)
            hatched.set(facecolor=(1, 1, 1, 0.55), edgecolor=GREY)
            entries[outcomes[i].value] = ax.add_patch(hatched)
        if outcomes[i].leads:
            frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, clip_on=False, zorder=3)
            dashes = "--" if outcomes[i] is Outcome.TIED else "-"
            frame.set(edgecolor=RED, linewidth=2, linestyle=dashes)
            frame.set_path_effects([withStroke(linewidth=3.5, foreground="white")])
            entries[outcomes[i].value] = ax.add_patch(frame)
    for axis, levels, most in ((ax.xaxis, columns, int(room)), (ax.yaxis, rows, 1000)):
        names = drawing.short_names(levels, 14)
        fit = min(_MOST_TICKS, max(most // (max(map(len, names)) + 2), 2))
        step = -(-len(names) // fit)
        axis.set_ticks(range(0, len(names), step), names[::step], size="small", **drawing.plain())
    title = "Means over the grid"
    if len(shown) < len(result.names):
        title += "\nthe leader of each cell"
    drawing.label(ax, title, drawing.short(x), drawing.short(y))
    if entries:
        drawing.legend(ax, entries)
    return ax


def _two_of(varied: list[str], x: str | None, y: str | None) -> tuple[str, str]:
    if len(varied) < 2:
        raise ArgumentError(
            f"A heat map needs two parameters that vary, and these systems have {len(varied)}. "
            "Use plots.means."
        )
    for argument, name in (("x", x), ("y", y)):
        if name is not None and name not in varied:
            hint = _validate.suggest(name, varied)
            raise _validate.refuse(argument, "name a parameter that varies", name, hint)
    if len(varied) > 2 and None in (x, y):
        listed = ", ".join(f'"{name}"' for name in varied)
        raise ArgumentError(f"These parameters vary: {listed}. Choose two as x and y.")
    if x is not None and x == y:
        raise _validate.refuse("y", "differ from x", y)
    x = x or next(name for name in varied if name != y)
    return x, y or next(name for name in varied if name != x)


def _levels(texts: Sequence[str]) -> tuple[list[str], list[int]]:
    """The distinct values, in order of size if they are numbers, and each system's place there."""
    levels = list(dict.fromkeys(texts))
    with contextlib.suppress(ValueError):
        levels = sorted(levels, key=float)
    places = {level: place for place, level in enumerate(levels)}
    return levels, [places[text] for text in texts]
