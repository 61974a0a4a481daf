"""Plots of each system's differences from the baseline."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import CARETLEFT, CARETRIGHT

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import percent
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, findings, marks
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import BLUE, GREEN, GREY, INK, ORANGE
from rands_simpy.reporting.findings import Findings
from rands_simpy.reporting.short_text import short

_MOST_PANELS = 12  # unless the caller names more
_MOST_LEADING = 12  # rows of a result
_SIMILAR_WIDTH = 3  # times the narrowest interval


class Verdict(Enum):
    """What an interval says of a difference: its words, colour and marker."""

    BETTER = "better", GREEN, "o"
    WORSE = "worse", ORANGE, "s"
    DIFFERS = "differs", BLUE, "o"
    UNCLEAR = "no clear difference", GREY, "o"
    NO_INTERVAL = "no interval", GREY, "x"
    NOT_GUARANTEED = "not guaranteed", GREY, "d"

    @property
    def holds(self) -> bool:
        return self not in (Verdict.NO_INTERVAL, Verdict.NOT_GUARANTEED)


class Panel(NamedTuple):
    """One metric's differences, with a row for each system that is drawn."""

    metric: str
    systems: Ints
    rows: Ints  # from 1
    centres: Floats
    bounds: Floats
    verdicts: list[Verdict]


@documented
def against_baseline(
    found: Result | Estimates,
    metrics: str | Iterable[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot how far each system is from the baseline, with a panel for each metric.

    It shows what a change from today's system would gain, and what it would cost on the other
    metrics. A difference is clear if its interval leaves out zero. It is marked as better or worse
    if the study gives the metric a direction, through its goal, a limit or a Pareto goal. Under
    each panel stands the baseline's own mean.

    Parameters
    ----------
    $found
        The study must have had a ``baseline``.
    metrics : str or list of str, optional
        The metrics to draw, in order. By default, those that the study names come first, and
        then all others that were ever not zero, up to 12 in all.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, if there is one metric. By default, the plot makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. Its ``figure.axes`` lists them all.

    Raises
    ------
    ArgumentError
        If the study had no baseline, a metric is unknown, or ``ax`` is given for several metrics.

    See Also
    --------
    rands_simpy.estimate : Precise differences for all systems, and not only the selected one.

    Notes
    -----
    The intervals are ``found.differences``. Those in one panel hold together, and each panel is
    a separate statement. If a warning has withdrawn them, they are dotted. A system that a
    selection ruled out early has a wide interval, or none. In a result, a metric that some
    observations lack has none.

    In a result, a difference rests on the observations that both systems had, so it need not be
    the difference between their means. An interval that is much wider than the narrowest, and wider
    than the range of the differences, runs off the plot and ends in an arrow.

    A result shows at most its 12 leading systems. Under constraints, it shows those whose objective
    is nearest to the selected system's, whether or not they meet the limits. Estimates of more than
    30 systems are not named: each panel ranks them by its own metric, and draws at most 2,000.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def desk(rng, staff):
    ...     return {"cost": 30 * staff, "wait": rng.normal(40 / staff, 1)}
    >>> systems = [rs.System.from_function(desk, plan) for plan in rs.grid(staff=[3, 4, 5])]
    >>> table = rs.estimate(systems, n=20, baseline="staff=4", seed=1)
    >>> figure = rs.plots.against_baseline(table).figure
    >>> len(figure.axes)
    2
    """
    read = findings.of(found)
    if read.baseline is None:
        raise ArgumentError(
            "This study had no baseline, so there are no differences. Give select or estimate "
            "one, such as baseline=0 for the first system."
        )
    chosen = _chosen(read, metrics)
    note = _rows_note(read)
    if metrics is None and len(chosen) > _MOST_PANELS:
        note += f" {_MOST_PANELS} of the {len(chosen):,} metrics are drawn."
        chosen = chosen[:_MOST_PANELS]
    panels = [panel(read, metric) for metric in chosen]

    is_named = _is_named(read)
    axes = drawing.panels(ax, len(panels), "metrics", height(found), share_rows=is_named)
    entries: dict[str, Artist] = {}
    for each, data in zip(axes, panels, strict=True):
        entries |= _draw(each, read, data, is_named=is_named)
    order = [verdict.value[0] for verdict in Verdict]
    entries = {words: entries[words] for words in [*order, *entries] if words in entries}
    (name,) = read.labels([read.baseline], drawing.name_room(axes[0]) if len(axes) == 1 else 70)
    if is_paired_unequally(found):
        note = f"Each difference uses the observations that both systems had. {note}"
    if any(verdict.holds for data in panels for verdict in data.verdicts):
        note = f"In a panel, the {percent(read.difference_alpha)} intervals hold together. {note}"
    drawing.finish(axes, f"Against the baseline\n{name}", entries, note.strip())
    return axes[0]


def metrics_to_draw(found: Result | Estimates) -> list[str]:
    """Those that the study names, then the others that were ever not 0. None without a baseline."""
    read = findings.of(found)
    return [] if read.baseline is None else _chosen(read, None)


def is_paired_unequally(found: Result | Estimates) -> bool:
    """Whether a difference may rest on fewer observations than the means do."""
    return isinstance(found, Result) and bool(np.ptp(found.counts))


def height(found: Result | Estimates) -> float:
    read = findings.of(found)
    rows = len(_listed(read)) if _is_named(read) else read.k
    return drawing.height_for(rows) + 0.9


def panel(found: Findings, metric: str) -> Panel:
    assert found.baseline is not None
    bounds, means = found.differences(metric), found.means[metric]
    with np.errstate(invalid="ignore"):
        centres = bounds.mean(axis=1)  # a paired difference may rest on fewer runs than the means
    centres = np.where(np.isfinite(centres), centres, means - means[found.baseline])
    if _is_named(found):
        systems = np.array(_listed(found), dtype=np.int64)
        rows = np.arange(1, len(systems) + 1)
    else:
        ranked = np.argsort(centres, kind="stable")
        ranked = ranked[ranked != found.baseline]
        rows = drawing.evenly(len(ranked), MANY) + 1
        systems = ranked[rows - 1]
    goal, hold = found.goals.get(metric), found.differences_hold(metric)
    verdicts = [_verdict(low, high, goal, hold=hold) for low, high in bounds[systems].tolist()]
    return Panel(metric, systems, rows, centres[systems], bounds[systems], verdicts)


def _verdict(low: float, high: float, goal: str | None, *, hold: bool) -> Verdict:
    if not np.isfinite([low, high]).all():
        return Verdict.NO_INTERVAL
    if not hold:
        return Verdict.NOT_GUARANTEED
    if low <= 0 <= high:
        return Verdict.UNCLEAR
    if goal is None:
        return Verdict.DIFFERS
    return Verdict.BETTER if (low > 0) == (goal == "max") else Verdict.WORSE


def _chosen(found: Findings, metrics: str | Iterable[str] | None) -> list[str]:
    if metrics is None:
        happened = (name for name, means in found.means.items() if np.nan_to_num(means).any())
        return [*dict.fromkeys([*found.named, *happened])] or [*found.means]
    is_one = isinstance(metrics, str) or not isinstance(metrics, Iterable)
    if not (chosen := [*dict.fromkeys(map(found.metric, [metrics] if is_one else metrics))]):
        raise _validate.refuse("metrics", "name at least one metric", metrics)
    return chosen


def _is_named(found: Findings) -> bool:
    """Whether the rows are few enough to be named. Of a result, only the leaders are drawn."""
    return isinstance(found.source, Result) or found.k <= drawing.MOST_NAMED


def _listed(found: Findings) -> list[int]:
    most = _MOST_LEADING if isinstance(found.source, Result) else found.k
    metric = next(iter(found.means))
    if found.baseline in (rows := found.rows(metric, most)):
        rows = found.rows(metric, most + 1)
    return [i for i in rows if i != found.baseline][:most]


def _rows_note(found: Findings) -> str:
    if isinstance(found.source, Result) and found.k - 1 > _MOST_LEADING:
        if found.lists_the_nearest:
            return (
                f"Of {found.k:,} systems, these {_MOST_LEADING} are nearest to the first in "
                f"{short(found.named[0])}."
            )
        return f"These are the {_MOST_LEADING} leading systems of {found.k:,}."
    return f"{MANY:,} of the {found.k:,} systems are drawn." * (found.k - 1 > MANY)


def view(data: Panel, selected: int | None) -> tuple[float, float] | None:
    """The ends of an axis that leaves out the widest intervals, or None if it can hold them all.

    It holds zero, every estimate, the selected system's interval, and each interval that is no
    wider than the range of those or is of much the same width as the narrowest.
    """
    has_ends = np.isfinite(data.bounds).all(axis=1)
    bounds = data.bounds[has_ends]
    widths = bounds[:, 1] - bounds[:, 0]
    held = np.append(data.centres[np.isfinite(data.centres)], 0)
    held = np.append(held, bounds[data.systems[has_ends] == selected])
    is_random = widths > 1e-9 * abs(bounds).max(initial=0)  # and not just rounding error
    widest = max(np.ptp(held), _SIMILAR_WIDTH * widths[is_random].min(initial=np.inf))
    held = np.append(held, bounds[widths <= widest])
    margin = 0.1 * np.ptp(held)
    low, high = float(held.min() - margin), float(held.max() + margin)
    return (low, high) if ((bounds < low) | (bounds > high)).any() else None


def _arrows(ax: Axes, data: Panel, ends: tuple[float, float], size: float) -> dict[str, Artist]:
    """Give the axis these ends, and mark the intervals that pass them."""
    ax.set_xlim(ends)
    colours = np.array([verdict.value[1] for verdict in data.verdicts])
    is_drawn = np.isfinite(data.bounds).all(axis=1)
    passes = data.bounds[:, 0] < ends[0], data.bounds[:, 1] > ends[1]
    for end, marker, is_cut in zip(ends, (CARETLEFT, CARETRIGHT), passes, strict=True):
        for colour in np.unique(colours[is_cut & is_drawn]).tolist():
            rows = data.rows[is_cut & is_drawn & (colours == colour)]
            ax.plot([end] * len(rows), rows, ls="", marker=marker, color=colour, markersize=size)
    return {"interval goes on": Line2D([], [], color=GREY, marker=">", linestyle="")}


def _draw(ax: Axes, found: Findings, data: Panel, *, is_named: bool) -> dict[str, Artist]:
    assert found.baseline is not None
    ax.axvline(0, color=INK, linewidth=0.8, zorder=1)
    entries: dict[str, Artist] = {}
    for verdict in Verdict:
        members = np.array([each is verdict for each in data.verdicts])
        if members.any():
            (label, colour, marker), hold = verdict.value, verdict.holds
            at, bounds, width = data.rows[members], data.bounds[members], 1.8 if is_named else 0.5
            marks.intervals(ax, "x", at, bounds, hold=hold, colour=colour, width=width)
            group = marks.Group(label, colour, marker, members)
            marks.points(ax, [group], data.centres, data.rows, small=not is_named)
            entries[label] = Line2D(
                [], [], color=colour, marker=marker, linestyle="-" if hold else ""
            )
    if ends := view(data, found.selected):
        entries |= _arrows(ax, data, ends, 7 if is_named else 2.5)
    names = found.labels(data.systems.tolist(), drawing.name_room(ax)) if is_named else []
    drawing.name_rows(ax, int(data.rows[-1]), names)
    entries |= marks.tint_rows(ax, found, data.systems)
    drawing.grid(ax, "x")
    own = found.means[data.metric][found.baseline]
    start = "the baseline has no value" if np.isnan(own) else f"from {drawing.rounded(own)}"
    x = f"change in {short(data.metric, 24)}\n{start}"
    drawing.label(ax, "", x, "" if is_named else "systems, by rank")
    return entries
