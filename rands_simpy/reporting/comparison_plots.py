"""Plots of how the systems compare: their means, and their distances from the best of the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import NDArray

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import percent
from rands_simpy._errors import ArgumentError
from rands_simpy.analysis._interval import checked_alpha
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import CONTENDERS, MANY, leading, the_rest
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, estimate_plots, findings, marks, plot_data, shared_luck
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import INK
from rands_simpy.reporting.short_text import LONGEST_NAME

_MOST_DRAWN = 400  # of more than MANY rows


class _Rows(NamedTuple):
    systems: list[int]  # those that are drawn
    ranks: Ints  # their rows, from 1
    total: int  # of the systems that they stand for
    note: str  # under the plot, such as a sentence on the others if those are many


@documented
def means(
    result: Result | Estimates,
    metric: str | None = None,
    *,
    alpha: float = 0.05,
    top: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each system's mean with its own confidence interval.

    For a result, the rows run from the selected system down, and the markers show how each system
    ended the study. For estimates, they are in the order of the systems.

    Parameters
    ----------
    result : Result or Estimates
        What :func:`rands_simpy.select` or :func:`rands_simpy.estimate` returned.
    metric : str, optional
        The metric to draw. For a result, the default is the objective. For estimates, it may be
        left out if there is only one.
    alpha : float, default 0.05
        One minus the confidence of the intervals for a result's objective. Its other metrics have
        95% intervals, and estimates are drawn at their own alpha.
    $top
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If the metric is unknown, ``alpha`` does not apply, or estimates are given ``top``.

    See Also
    --------
    mcb : Intervals that are part of a selection's guarantee.
    spread : The observations behind the means.

    Notes
    -----
    A result's intervals are dotted, because they are no part of the guarantee. They do not hold
    together, they ignore common random numbers, and a sequential procedure chose the sample sizes
    from the same data. So two may overlap although the procedure has told the systems apart.
    A point is pale if common random numbers gave its few observations visibly good or bad luck.

    They use Student's t. From 20 observations on, they use overlapping batch means for a long run,
    and for any series that fails von Neumann's test of independence at level 0.001.

    More than 30 rows are numbered and not named. Estimates are then ranked by their means, and at
    most 2,000 are drawn.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 1, 2])
    >>> result = rs.select(systems, rs.Anytime(delta=0.5), goal="max", seed=1, crn=False)
    >>> ax = rs.plots.means(result, top=3)
    >>> len(ax.get_yticklabels())
    3
    >>> ax.figure.savefig("means.png")
    """
    if isinstance(result, Estimates):
        if alpha not in (0.05, result.alpha):
            raise ArgumentError("Estimates are drawn at their own alpha. Give it to rs.estimate.")
        return estimate_plots.means(result, metric, top, ax)
    rows, found = _rows(result, top), findings.OfResult(result, checked_alpha(alpha))
    metric = found.objective if metric is None else found.metric(metric)
    centres, bounds = found.means[metric][rows.systems], found.intervals(metric, rows.systems)
    luck = shared_luck.of(found, metric, rows.systems)
    rows = rows._replace(note=f"{rows.note} {luck.note()}".strip())

    ax, entries = _draw(ax, found, rows, centres, bounds, hold=False, pale=luck.is_visible)
    entries |= marks.interval_entry(alpha, hold=False)
    x = f"mean {drawing.axis_name(metric, found.goals.get(metric))}"
    _label(ax, found, rows, f"Means with {percent(alpha)} intervals", x, entries)
    return ax


@documented
def mcb(result: Result, *, top: int | None = None, ax: Axes | None = None) -> Axes:
    """Plot how far each system is from the best of the others.

    These are the intervals of multiple comparisons with the best (MCB), ``result.intervals``. They
    hold together, as part of the study's guarantee. A system can be the best only if its interval
    passes zero on the better side.

    Parameters
    ----------
    $result
        Its procedure must give intervals, as ``Anytime``, ``Rinott`` and ``MCB`` do when they
        select one system with no constraints.
    $top
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If the result has no intervals.

    See Also
    --------
    means : The means themselves, for any result.

    Notes
    -----
    An interval that has no end on one side runs to the edge of the plot. If the run has no
    guarantee, the intervals are dotted and the title says so.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 1, 2])
    >>> result = rs.select(systems, rs.Rinott(delta=0.5), goal="max", seed=1)
    >>> rs.plots.mcb(result).figure.savefig("mcb.png")
    """
    rows, found = _rows(result, top), findings.OfResult(result)
    if result.intervals is None:
        raise ArgumentError(
            f"This result of {result.procedure} has no MCB intervals. Anytime, Rinott and MCB are "
            "among the procedures that give them, for one best with no constraints. plots.means "
            "works for any result."
        )
    means, note = shared_luck.comparable_means(found, found.objective)
    rows = rows._replace(note=f"{rows.note} {note}".strip())
    first, second = np.argsort(means * (1 if result.goal == "min" else -1))[:2]
    rivals = np.where(np.array(rows.systems) == first, second, first)
    centres, bounds = means[rows.systems] - means[rivals], result.intervals

    ax, entries = _draw(ax, found, rows, centres, bounds[rows.systems], hold=result.guaranteed)
    ax.axvline(0, color=INK, linewidth=0.8, zorder=1)
    title = "Distance from the best of the rest" + "\n(no guarantee)" * (not result.guaranteed)
    x = f"difference in {drawing.axis_name(found.objective, result.goal)}"
    _label(ax, found, rows, title, x, entries)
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


def _draw(
    ax: Axes | None,
    found: findings.OfResult,
    rows: _Rows,
    centres: Floats,
    bounds: Floats,
    *,
    hold: bool,
    pale: NDArray[np.bool_] | None = None,
) -> tuple[Axes, dict[str, Artist]]:
    ax = drawing.canvas(ax, drawing.height_for(rows.total) + drawing.NOTE_HEIGHT * bool(rows.note))
    is_named, bounds = rows.total <= drawing.MOST_NAMED, _within_the_axes(ax, centres, bounds)
    groups = marks.by_outcome(found, rows.systems)
    for place, group in enumerate(groups):
        at, own = rows.ranks[group.members], bounds[group.members]
        width = 1.8 if is_named or (group.leads and len(at) < 5) else 0.7
        marks.intervals(ax, "x", at, own, hold=hold, colour=group.colour, width=width)
        if not is_named and group.leads and len(at) == 1:
            (name,) = found.labels([rows.systems[group.members.argmax()]], LONGEST_NAME)
            groups[place] = group._replace(label=f"{group.label}: {name}")
    entries = marks.points(ax, groups, centres, rows.ranks, small=not is_named, pale=pale)
    if found.baseline in rows.systems:
        place = rows.systems.index(found.baseline)
        entries |= marks.baseline(ax, centres[place], rows.ranks[place])
    if len(rows.systems) < rows.total:
        ax.set(yscale="log", ylim=(1.3 * rows.total, 0.75))
        ax.yaxis.set_major_formatter(FuncFormatter(drawing.plain_number))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        names = found.labels(rows.systems, drawing.name_room(ax)) if is_named else []
        drawing.name_rows(ax, rows.total, names)
    drawing.grid(ax, "x")
    return ax, entries


def _within_the_axes(ax: Axes, centres: Floats, bounds: Floats) -> Floats:
    """An interval that has no end on one side runs to the edge there."""
    if not np.isinf(bounds).any():
        return bounds
    ends = np.concatenate([centres, bounds.ravel(), [0.0]])
    ends = ends[np.isfinite(ends)]
    margin = 0.05 * np.ptp(ends) or 1.0
    return bounds.clip(*ax.set_xlim(ends.min() - margin, ends.max() + margin))


def _label(
    ax: Axes, found: findings.OfResult, rows: _Rows, title: str, x: str, entries: dict[str, Artist]
) -> None:
    if rows.total < found.k:
        title += f"\ntop {rows.total:,} of {found.k:,}"
    y = "rank" * (rows.total > drawing.MOST_NAMED)
    if len(rows.systems) < rows.total:
        y += f" ({len(rows.systems):,} of the {rows.total:,} are drawn)"
    drawing.label(ax, title, x, y)
    drawing.legend(ax, entries, rows.note)
