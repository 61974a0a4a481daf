"""The plot of a metric against each parameter that varies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, findings, marks, plot_data, shared_luck
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import GREY, INK
from rands_simpy.reporting.findings import Findings
from rands_simpy.reporting.plot_data import Levels
from rands_simpy.reporting.short_text import short

_MOST_PANELS = 12
_MOST_LINES = 40
_MOST_INTERVALS = 30


class Panel(NamedTuple):
    """One parameter's plot. Its arrays hold systems, by their positions in the study's list."""

    parameter: str
    x: Floats  # for every system: the value, or its place among the values if they are no numbers
    ticks: list[str]  # the values, if they are no numbers
    systems: Ints  # those that are drawn
    through: Ints  # the selected system or else the baseline, and those that differ only in this
    lines: list[Ints]  # other sets of systems that differ only in this parameter


@documented
def by_parameter(
    found: Result | Estimates,
    metric: str | None = None,
    parameter: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot a metric's mean against each parameter that varies, with a panel for each.

    It shows which parameters matter, where the gains level off, and whether the best value lies at
    the edge of the range that was tried. Each point is a system. A line joins systems that differ
    only in the panel's parameter. The dark line goes through the selected system, or for estimates
    through the baseline.

    Parameters
    ----------
    $found
    metric : str, optional
        The metric to draw. By default, a result's objective, or the first metric of estimates.
    parameter : str, optional
        The one parameter to draw. By default, all that vary, up to 12. The items of a list or dict
        count as parameters, with names such as ``"buffers[0]"`` and ``"service.mean"``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, if there is one panel. By default, the plot makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. Its ``figure.axes`` lists them all.

    Raises
    ------
    ArgumentError
        If no parameter varies, the metric or the parameter is unknown, or ``ax`` is given for
        several panels.

    See Also
    --------
    heatmap : A metric over two parameters at once.

    Notes
    -----
    The points are sample means. For a result, a system that was ruled out early has only a rough
    mean, and the intervals have no guarantee, so they are dotted. If the metric has a limit, the
    feasible side is shaded.

    Under common random numbers, systems that stopped early all share the luck of the first
    observations. If that would show in the plot, each mean is adjusted, and a note says so. A point
    is then the mean of the most sampled system, plus the difference from it on the observations
    that both had. The means of a metric that has a limit are never adjusted.

    Of more than 30 systems, only those on the dark line get intervals. Pale lines are drawn if
    there are at most 40. Of more than 2,000 systems, a note says how many are drawn.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def ward(rng, nurses, beds):
    ...     return {"wait": rng.normal(40 / nurses + 60 / beds, 1)}
    >>> plans = rs.grid(nurses=[3, 4, 5], beds=[10, 15])
    >>> table = rs.estimate([rs.System.from_function(ward, plan) for plan in plans], n=10, seed=1)
    >>> [panel.get_xlabel() for panel in rs.plots.by_parameter(table).figure.axes]
    ['nurses', 'beds']
    """
    read = findings.of(found)
    metric = next(iter(read.means)) if metric is None else read.metric(metric)
    varied = plot_data.varied_parameters(found, split=True)
    chosen = _chosen(list(varied), parameter)
    panels = [panel(read, varied, name) for name in chosen[:_MOST_PANELS]]
    means, note = shared_luck.comparable_means(read, metric)

    axes = drawing.panels(ax, len(panels), "parameter", height(found), share_rows=True)
    entries: dict[str, Artist] = {}
    for each, data in zip(axes, panels, strict=True):
        entries |= _draw(each, read, data, metric, means)
    for each in axes:
        entries |= marks.limits(each, "y", [own for own in read.limits if own.name == metric])
    notes = [note] if note else []
    if len(panels[0].systems) < read.k:
        notes.append(f"About {MANY:,} of the {read.k:,} systems are drawn.")
    if len(panels) < len(chosen):
        notes.append(f"{len(panels)} of the {len(chosen):,} parameters are drawn.")
    title = f"{short(metric)} by {short(chosen[0]) if len(axes) == 1 else 'parameter'}"
    drawing.finish(axes, f"Mean {title}", entries, " ".join(notes))
    return axes[0]


def parameters_to_draw(found: Result | Estimates) -> list[str]:
    return list(plot_data.varied_parameters(found, split=True))


def has_lines(found: Result | Estimates, parameter: str) -> bool:
    data = panel(findings.of(found), plot_data.varied_parameters(found, split=True), parameter)
    return bool(len(data.through) or data.lines)


def height(found: Result | Estimates) -> float:
    return 4.9


def panel(found: Findings, varied: Mapping[str, Levels], parameter: str) -> Panel:
    texts, places = varied[parameter]
    numbers = _numbers(texts)
    x = places.astype(np.float64) if numbers is None else numbers[places]
    # Systems share a line if they agree on every other parameter.
    line_of = np.zeros(found.k, dtype=np.int64)
    for name, other in varied.items():
        if name != parameter:
            line_of = np.unique(line_of * len(other.texts) + other.places, return_inverse=True)[1]

    def systems_on(line: int) -> Ints:
        """In order along the axis. None if two have one value, as other models or designs may."""
        own: Ints = np.flatnonzero(line_of == line)
        own = own[np.argsort(x[own], kind="stable")]
        is_line = len(own) > 1 and np.diff(x[own]).all()
        return own[drawing.evenly(len(own) * bool(is_line), MANY // 2)]

    centre = found.baseline if found.selected is None else found.selected
    (shared,) = (np.bincount(line_of) > 1).nonzero()
    main = line_of[centre] if centre is not None else 0 if line_of.max() == 0 else -1
    others = shared[shared != main].tolist() if len(shared) <= _MOST_LINES else []
    through = systems_on(main)
    marked = [] if found.baseline is None else [found.baseline]
    systems = np.array([*dict.fromkeys([*found.points(MANY).tolist(), *through.tolist(), *marked])])
    lines = [own for own in map(systems_on, others) if len(own)]
    return Panel(parameter, x, texts if numbers is None else [], systems, through, lines)


def _numbers(texts: list[str]) -> Floats | None:
    try:
        numbers = np.array([*map(float, texts)])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _chosen(varied: list[str], parameter: str | None) -> list[str]:
    if not varied:
        raise ArgumentError("No parameter differs between these systems. Use plots.means.")
    if parameter is not None and parameter not in varied:
        hint = _validate.suggest(parameter, varied)
        raise _validate.refuse("parameter", "name a parameter that varies", parameter, hint)
    return varied if parameter is None else [parameter]


def _draw(ax: Axes, found: Findings, data: Panel, metric: str, y: Floats) -> dict[str, Artist]:
    x, systems = data.x, data.systems
    groups = marks.by_outcome(found, systems)
    entries = marks.points(ax, groups, x[systems], y[systems], small=found.k > marks.MOST_FULL_SIZE)
    if found.baseline is not None:
        entries |= marks.baseline(ax, x[found.baseline], y[found.baseline])
    few = systems if found.k <= _MOST_INTERVALS else data.through
    if 0 < len(few) <= _MOST_INTERVALS:
        bounds, hold = found.intervals(metric, few.tolist()), found.intervals_hold(metric)
        bounds = bounds + (y - found.means[metric])[few, None]
        marks.intervals(ax, "y", x[few], bounds, hold=hold, colour=GREY, width=1.3)
        entries |= marks.interval_entry(found.alpha, hold=hold, colour=GREY)
    if len(data.through):
        (line,) = ax.plot(x[data.through], y[data.through], color=INK, linewidth=1.1, zorder=4.5)
        if len(data.through) < found.k:
            whose = "the baseline" if found.selected is None else "the selected system"
            entries[f"through {whose}"] = line
    if data.lines:
        paths = [np.column_stack([x[own], y[own]]) for own in data.lines]
        pale = LineCollection(paths, color=GREY, alpha=0.45, linewidth=0.7, zorder=1)
        entries["other parameters fixed"] = ax.add_collection(pale)
    if data.ticks:
        drawing.name_ticks(ax, "x", data.ticks)
        ax.set_xlim(-0.5, len(data.ticks) - 0.5)
    else:
        drawing.number_ticks(ax, np.unique(x))
    drawing.grid(ax, "y")
    y_name = drawing.axis_name(metric, found.goals.get(metric))
    drawing.label(ax, "", short(data.parameter), y_name)
    return entries
