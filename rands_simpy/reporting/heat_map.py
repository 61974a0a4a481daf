"""The plot of the means over a grid of two parameters."""

from __future__ import annotations

import math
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
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import MANY, Outcome, ranking
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, findings, marks, plot_data, shared_luck
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import GREY, INK, RED
from rands_simpy.reporting.short_text import short

_MOST_WRITTEN = 12  # rows of cells that can hold their means as text
MOST_CELLS = 2_000_000
_MOST_EXACT = 90_000  # cells; a larger grid is resampled, which keeps its file small
_MOST_FRAMED = 100  # cells along a side; smaller ones get a marker in place of a frame
_VEIL = (1, 1, 1, 0.55)
_WARM_VEIL = (1, 0.85, 0.7, 0.55)  # it must differ even where cells are too many to hatch


@documented
def heatmap(
    result: Result | Estimates,
    x: str | None = None,
    y: str | None = None,
    *,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a metric's means over a grid of two parameters.

    Brighter is better, or higher if the study gives the metric no direction. The selected system's
    cell is framed. A cell is hatched if its system was shown to break a limit, and dotted if its
    mean is beyond a limit but the study did not settle whether it breaks it.

    Parameters
    ----------
    result : Result or Estimates
        What :func:`rands_simpy.select` or :func:`rands_simpy.estimate` returned.
    x, y : str, optional
        The parameters on the two axes. They may be left out if only two vary. If more vary, each
        cell shows the leading system among those that share it, or for estimates their average.
    metric : str, optional
        The metric to draw. By default, a result's objective, or the first metric of estimates.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If fewer than two parameters vary, if ``x`` or ``y`` is needed and does not name one that
        does, if the metric is unknown, or if the grid would have more than 2,000,000 cells.

    See Also
    --------
    by_parameter : Any metric against each parameter.

    Notes
    -----
    The colours are sample means, and a system that was ruled out early has only a rough one. If
    more than 2,000 cells are to be marked, they are tinted instead. Under common random
    numbers, a result's means may be adjusted as in :func:`by_parameter`, and a note then says so.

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
    found = findings.of(result, "result")
    return of_parameters(found, plot_data.varied_parameters(result), x, y, metric=metric, ax=ax)


def of_parameters(
    found: findings.Findings,
    varied: Mapping[str, plot_data.Levels],
    x: str | None = None,
    y: str | None = None,
    *,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    metric = next(iter(found.means)) if metric is None else found.metric(metric)
    x, y = _two_of(list(varied), x, y)
    (columns, across), (rows, up) = varied[x], varied[y]
    if len(rows) * len(columns) > MOST_CELLS:
        raise ArgumentError(
            f'"{x}" and "{y}" take {len(columns):,} and {len(rows):,} values, which is no grid: '
            f"the limit is {MOST_CELLS:,} cells. Use plots.means."
        )
    shape, cell_of = (len(rows), len(columns)), up * len(columns) + across
    means, note = shared_luck.comparable_means(found, metric)
    shown = _shown(found, cell_of)
    cells = _averages(means[shown], cell_of[shown], shape)
    is_shared = len(np.unique(cell_of)) < found.k

    ax = drawing.canvas(ax, 4.8)
    image = _image(ax, cells, "cividis_r" if found.goals.get(metric) == "min" else "cividis")
    ax.figure.colorbar(image, ax=ax).set_label(f"mean {short(metric, 20)}", **drawing.plain())
    entries: dict[str, Artist] = {}
    outcomes, is_doubtful = np.zeros(shape, dtype=np.int8), np.zeros(shape, dtype=bool)
    if isinstance(found, findings.OfResult):
        outcomes.flat[cell_of[shown]] = found.source._outcomes[shown]
        is_doubtful.flat[cell_of[shown]] = found.seems_infeasible[shown]
    is_infeasible = outcomes == Outcome.INFEASIBLE
    for words, marked, hatch, veil in (
        (Outcome.INFEASIBLE.label, is_infeasible, "//", _VEIL),
        (marks.SEEMS_INFEASIBLE, is_doubtful, "..", _WARM_VEIL),
    ):
        if marked.any():
            entries[words] = _hatch(ax, marked, hatch, veil)
    for outcome in Outcome:
        if outcome.leads and (marked := outcomes == outcome).any():
            entries[outcome.label] = _mark_leaders(ax, marked, outcome)
    if found.baseline is not None:
        frame = _frame(ax, up[found.baseline], across[found.baseline], INK, ":")
        entries["baseline's cell" if is_shared else "baseline"] = frame
    room = 13 * ax.get_window_extent().width / ax.figure.dpi  # characters
    if len(rows) <= _MOST_WRITTEN and len(columns) <= room:
        _write_means(ax, image, cells, is_infeasible | is_doubtful, room)
    drawing.name_ticks(ax, "x", columns)
    drawing.name_ticks(ax, "y", rows)
    which = "leader" if isinstance(found, findings.OfResult) else "average"
    title = "Means over the grid" + f"\nthe {which} of each cell" * is_shared
    drawing.label(ax, title, short(x), short(y))
    if entries:
        drawing.legend(ax, entries, note)
    return ax


def _shown(found: findings.Findings, cell_of: Ints) -> Ints:
    """The leading system of each cell. Estimates have no leaders, so all their systems count."""
    if not isinstance(found, findings.OfResult):
        return np.arange(found.k)
    order = ranking(found.source)
    return order[np.unique(cell_of[order], return_index=True)[1]]


def _averages(means: Floats, cell_of: Ints, shape: tuple[int, int]) -> Floats:
    """NaN for a cell that has no system, or one with no mean."""
    sums, counts = (np.bincount(cell_of, weights, math.prod(shape)) for weights in (means, None))
    return np.where(counts, sums / counts.clip(1), np.nan).reshape(shape)


def _image(ax: Axes, cells: Floats, colours: str | None = None) -> AxesImage:
    is_exact = cells.shape[0] * cells.shape[1] <= _MOST_EXACT
    interpolation = "none" if is_exact else "antialiased"
    return ax.imshow(cells, colours, origin="lower", aspect="auto", interpolation=interpolation)


def _write_means(
    ax: Axes, image: AxesImage, cells: Floats, is_veiled: NDArray[np.bool_], room: float
) -> None:
    """In each cell, if all fit, to three digits or as many more as tell most means apart."""
    means = {(r, c): cells[r, c] for r, c in np.argwhere(np.isfinite(cells)).tolist()}
    different = len({_to_digits(mean, 8) for mean in means.values()})
    for digits in range(3, 9):
        texts = {cell: _to_digits(mean, digits) for cell, mean in means.items()}
        if 2 * len({*texts.values()}) > different:
            break
    if cells.shape[1] * (max(map(len, texts.values()), default=0) + 1) > room:
        return
    for (row, column), text in texts.items():
        is_bright = np.mean(image.to_rgba(cells[row, column : column + 1])[0, :2]) > 0.5
        colour = "black" if is_bright or is_veiled[row, column] else "white"
        written = ax.text(column, row, text, color=colour, ha="center", va="center", size="x-small")
        if is_veiled[row, column]:
            written.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1})


def _to_digits(value: float, digits: int) -> str:
    """To so many significant digits, or to a whole number if it has more."""
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def _hatch(
    ax: Axes, marked: NDArray[np.bool_], hatch: str, veil: tuple[float, float, float, float]
) -> Artist:
    """Hatch these cells, or only veil them if they are many. Returns the legend's entry."""
    if marked.sum() > MANY:
        return _tint(ax, marked, veil)
    for row, column in np.argwhere(marked).tolist():
        box = ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1))
        box.set(hatch=hatch, linewidth=0, facecolor=veil, edgecolor=GREY)
    return Patch(hatch=2 * hatch, linewidth=0.5, facecolor=veil, edgecolor=GREY)


def _mark_leaders(ax: Axes, marked: NDArray[np.bool_], outcome: Outcome) -> Artist:
    """Frame these cells, or tint them if they are many. Returns the legend's entry."""
    if marked.sum() > MANY:
        return _tint(ax, marked, to_rgba(RED, 0.6))
    if max(marked.shape) > _MOST_FRAMED:
        rows, columns = marked.nonzero()
        marker = "o" if outcome is Outcome.TIED else "D"
        return ax.plot(columns, rows, marker, color=RED, markeredgecolor="white", markersize=7)[0]
    for row, column in np.argwhere(marked).tolist():
        box = _frame(ax, row, column, RED, "--" if outcome is Outcome.TIED else "-")
    return box


def _tint(ax: Axes, marked: NDArray[np.bool_], tint: tuple[float, float, float, float]) -> Artist:
    _image(ax, np.where(marked[:, :, None], tint, 0.0))
    return Patch(facecolor=tint, edgecolor=GREY)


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
