"""The plot of the means over a grid of two parameters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.image import AxesImage
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._display import figure
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.results.outcomes import MANY, Outcome, ranking
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, plot_data
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import GREY, INK, RED
from rands_simpy.reporting.short_text import short

_MOST_WRITTEN = 12  # rows of cells that can hold their means as text
MOST_CELLS = 2_000_000
_MOST_EXACT = 90_000  # cells; a larger grid is resampled, which keeps its file small
_MOST_FRAMED = 100  # cells along a side; smaller ones get a marker in place of a frame
_VEIL = (1, 1, 1, 0.55)


@documented
def heatmap(
    result: Result, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the objective's means over a grid of two parameters.

    Brighter is better. The selected system's cell is framed, and the cells of systems that break
    a limit are hatched.

    Parameters
    ----------
    $result
    x, y : str, optional
        The parameters on the two axes. They may be left out if only two vary. If more vary, each
        cell shows the leading system among those that share it.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If fewer than two parameters vary, if ``x`` or ``y`` is needed and does not name one that
        does, or if the grid would have more than 2,000,000 cells.

    See Also
    --------
    by_parameter : Any metric against each parameter.

    Notes
    -----
    The colours are sample means, and a system that was ruled out early has only a rough one. If
    more than 2,000 cells are to be marked, they are tinted instead.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def ward(rng, nurses, beds):
    ...     return rng.normal(nurses + 20 / nurses + beds / 2 + 60 / beds)
    >>> plans = rs.grid(nurses=[2, 4, 8], beds=[5, 10, 20])
    >>> systems = [rs.System.from_function(ward, plan) for plan in plans]
    >>> result = rs.select(systems, rs.Anytime(delta=1), goal="min", seed=1, crn=False)
    >>> rs.plots.heatmap(result).figure.savefig("heatmap.png")
    """
    return of_parameters(
        result, plot_data.varied_parameters(plot_data.checked_result(result)), x, y, ax=ax
    )


def of_parameters(
    result: Result,
    varied: Mapping[str, plot_data.Levels],
    x: str | None = None,
    y: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    x, y = _two_of(list(varied), x, y)
    (columns, across), (rows, up) = varied[x], varied[y]
    if len(rows) * len(columns) > MOST_CELLS:
        raise ArgumentError(
            f'"{x}" and "{y}" take {len(columns):,} and {len(rows):,} values, which is no grid: '
            f"the limit is {MOST_CELLS:,} cells. Use plots.means."
        )
    order = ranking(result)
    shown = order[np.unique((up * len(columns) + across)[order], return_index=True)[1]]
    cells, outcomes = (
        np.full((len(rows), len(columns)), np.nan),
        np.zeros((len(rows), len(columns)), dtype=np.int8),
    )
    cells[up[shown], across[shown]] = result.means[shown]
    outcomes[up[shown], across[shown]] = result._outcomes[shown]

    ax = drawing.canvas(ax, 4.8)
    image = _image(ax, cells, "cividis_r" if result.goal == "min" else "cividis")
    ax.figure.colorbar(image, ax=ax).set_label(
        f"mean {plot_data.metric_name(result)}", **drawing.plain()
    )
    room = 13 * ax.get_window_extent().width / ax.figure.dpi  # characters
    if len(rows) <= _MOST_WRITTEN and len(columns) <= room:
        _write_means(ax, image, cells, outcomes, room)
    entries: dict[str, Artist] = {}
    for outcome in (Outcome.INFEASIBLE, *(each for each in Outcome if each.leads)):
        if (marked := outcomes == outcome).any():
            entries[outcome.label] = _mark(ax, marked, outcome)
    if result.baseline is not None:
        place = result.names.index(result.baseline)
        frame = _frame(ax, up[place], across[place], INK, ":")
        entries["baseline's cell" if len(shown) < len(result.names) else "baseline"] = frame
    drawing.name_ticks(ax, "x", columns)
    drawing.name_ticks(ax, "y", rows)
    title = "Means over the grid"
    if len(shown) < len(result.names):
        title += "\nthe leader of each cell"
    drawing.label(ax, title, short(x), short(y))
    if entries:
        drawing.legend(ax, entries)
    return ax


def _image(ax: Axes, cells: Floats, colours: str | None = None) -> AxesImage:
    is_exact = cells.shape[0] * cells.shape[1] <= _MOST_EXACT
    interpolation = "none" if is_exact else "antialiased"
    return ax.imshow(cells, colours, origin="lower", aspect="auto", interpolation=interpolation)


def _write_means(
    ax: Axes, image: AxesImage, cells: Floats, outcomes: NDArray[np.int8], room: float
) -> None:
    """In each cell, if all fit. Fewer digits will do, if they tell most means apart."""
    means = {(r, c): cells[r, c] for r, c in np.argwhere(outcomes).tolist()}
    for written in (figure, drawing.rounded):
        texts = {cell: written(mean) for cell, mean in means.items()}
        is_clear = written is figure or 2 * len({*texts.values()}) > len({*means.values()})
        if is_clear and cells.shape[1] * (max(map(len, texts.values())) + 1) <= room:
            break
    else:
        return
    for (row, column), text in texts.items():
        is_bright = np.mean(image.to_rgba(cells[row, column : column + 1])[0, :2]) > 0.5
        colour = "black" if is_bright or outcomes[row, column] == Outcome.INFEASIBLE else "white"
        ax.text(column, row, text, color=colour, ha="center", va="center", size="x-small")


def _mark(ax: Axes, marked: NDArray[np.bool_], outcome: Outcome) -> Artist:
    """Frame or hatch these cells, or tint them if they are many. Returns the legend's entry."""
    if marked.sum() > MANY:
        tint = to_rgba(RED, 0.6) if outcome.leads else _VEIL
        _image(ax, np.where(marked[:, :, None], tint, 0.0))
        return Patch(facecolor=tint, edgecolor=GREY)
    if outcome.leads and max(marked.shape) > _MOST_FRAMED:
        rows, columns = marked.nonzero()
        marker = "o" if outcome is Outcome.TIED else "D"
        return ax.plot(columns, rows, marker, color=RED, markeredgecolor="white", markersize=7)[0]
    for row, column in np.argwhere(marked).tolist():
        if outcome.leads:
            box = _frame(ax, row, column, RED, "--" if outcome is Outcome.TIED else "-")
        else:
            box = ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1))
            box.set(hatch="//", linewidth=0, facecolor=_VEIL, edgecolor=GREY)
    return box


def _frame(ax: Axes, row: int, column: int, colour: str, dashes: str) -> Patch:
    box = ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, clip_on=False))
    box.set(zorder=3, edgecolor=colour, linewidth=2, linestyle=dashes)
    box.set_path_effects([withStroke(linewidth=3.5, foreground="white")])
    return box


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
