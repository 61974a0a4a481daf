"""The plot of total cost against c, the cost of a switch in samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import INK, PALE
from rands_simpy.reporting.short_text import short_names

_SMALLEST_C = 0.01  # the axis is logarithmic: a smaller c is drawn at its left end
_VISIBLE_CHANGE = 0.03  # look-ahead gets a curve if it changes a procedure's cost by this share
_FEW_PROCEDURES = 3  # with more procedures, only the cheapest look-ahead gets a curve


class Evaluated(Protocol):
    """What is needed of an ``Evaluation``."""

    @property
    def scores(self) -> Mapping[str, Any]: ...
    @property
    def switch_cost(self) -> float: ...


class _Curve(NamedTuple):
    label: str
    c: Floats
    total: Floats
    measured: Sequence[int] = ()  # the indices in c at which the cost was measured
    lookahead: bool = False


@documented
def total_cost(
    found: Result | Evaluated | Sequence[Evaluated],
    *,
    c: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the computer effort against c, the cost of a switch in samples.

    The effort is the samples plus c times the switches from one system to another. For a result,
    the plot compares the study as it ran with the order in which a textbook would take the same
    observations. For an evaluation, it shows which procedure is cheapest at each c.

    Parameters
    ----------
    found : Result, Evaluation or list of Evaluation
        What :func:`rands_simpy.select` or :func:`rands_simpy.evaluate` returned. Several
        evaluations must have the same procedures, at different values of ``switch_cost``.
    c : float, optional
        The value to mark. By default, that of the result or of the single evaluation.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If ``c`` is negative, or the evaluations have different procedures.

    See Also
    --------
    timeline : The blocks of samples behind a result's cost.
    rands_simpy.measure_costs : The value of c for a model.

    Notes
    -----
    Look-ahead fits its blocks to c, so one evaluation gives it a single point, and a list gives it
    a curve. It is drawn where it changes a procedure's cost by more than 3%. Of more than three
    procedures, only the cheapest with look-ahead gets such a curve.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 0.8, 1])
    >>> result = rs.select(systems, rs.KN(delta=0.2), goal="max", seed=1, crn=False, switch_cost=10)
    >>> rs.plots.total_cost(result).figure.savefig("total_cost.png")
    """
    listed: list[Any] = list(found) if isinstance(found, list | tuple) else [found]
    if not isinstance(found, Result) and not (listed and all(hasattr(e, "scores") for e in listed)):
        hint = "To compare procedures, use rs.evaluate."
        raise _validate.refuse("found", "be a Result, or one or more Evaluations", found, hint)
    if c is not None:
        c = _validate.non_negative("c", c, "It is the cost of one switch, in samples.")
    elif len(listed) == 1:
        c = listed[0].switch_cost
    marks = np.maximum([*(one.switch_cost for one in listed), 1 if c is None else c], _SMALLEST_C)
    c_values = np.geomspace(min(marks.min(), 0.1), max(2 * marks.max(), 1000), 120)
    curves = (
        _result_curves(found, c_values)
        if isinstance(found, Result)
        else _evaluation_curves(listed, c_values)
    )

    ax = drawing.canvas(ax, 5.2)
    labels = list(dict.fromkeys(curve.label for curve in curves))
    names = dict(zip(labels, short_names(labels, 40), strict=True))
    entries: dict[str, Artist] = {}
    for curve in curves:
        repeat, place = divmod(labels.index(curve.label), len(drawing.COLOURS))
        colour = drawing.COLOURS[place]  # a reused colour gets a different marker
        marker = drawing.MARKERS[(place + 3 * repeat) % len(drawing.MARKERS)]
        # Mark the measured points. If there are none, stagger markers so that equal curves show.
        every = curve.measured or (3 + 5 * labels.index(curve.label) % 24, 24)
        (line,) = ax.plot(
            curve.c, curve.total, color=colour, marker=marker, markersize=4.5, markevery=every
        )
        if curve.lookahead:
            line.set(linestyle="--", markerfacecolor="white", markersize=6.5, zorder=3)
            line.set_clip_on(False)
        entries[names[curve.label] + ", look-ahead" * curve.lookahead] = line
    ax.set(xscale="log", yscale="log", xlim=(c_values[0], c_values[-1]))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(drawing.plain_number))
        axis.set_minor_formatter(NullFormatter())
    if ax.get_ylim()[1] < 30 * ax.get_ylim()[0]:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.grid(color=PALE, linewidth=0.6)
    if c is not None:
        _mark(ax, c, middle=float(np.sqrt(c_values[0] * c_values[-1])))
    x = "c, the number of samples that one switch counts as"
    drawing.label(
        ax, "Computer effort against c", x, "samples + c \N{MULTIPLICATION SIGN} switches"
    )
    drawing.legend(ax, entries)
    return ax


def _result_curves(result: Result, c_values: Floats) -> list[_Curve]:
    costs = {"textbook order": result.textbook_cost, "as run": result.cost}
    return [
        _Curve(name, c_values, one.samples + c_values * one.switches) for name, one in costs.items()
    ]


def _evaluation_curves(evaluations: Sequence[Evaluated], c_values: Floats) -> list[_Curve]:
    evaluations = sorted(evaluations, key=lambda one: one.switch_cost)
    if any(set(one.scores) != set(evaluations[0].scores) for one in evaluations):
        raise ArgumentError(
            "These evaluations have different labels. Give each the same procedures, or a dict "
            "with the same keys."
        )
    at = np.array([one.switch_cost for one in evaluations])
    shown, curves, ahead = np.maximum(at, _SMALLEST_C), [], []
    span = np.union1d(shown, c_values[(c_values > shown[0]) & (c_values < shown[-1])])

    def interpolated(label: str, counts: Floats) -> _Curve:
        samples, switches = (np.interp(np.log(span), np.log(shown), row) for row in counts)
        return _Curve(label, span, samples + span * switches, np.searchsorted(span, shown).tolist())

    for label in evaluations[0].scores:
        scores = [one.scores[label] for one in evaluations]
        textbook, spent = (
            np.array([[cost.samples.mean, cost.switches.mean] for cost in costs]).T
            for costs in ([s.textbook_cost for s in scores], [s.cost for s in scores])
        )
        if len({score.procedure for score in scores}) > 1:  # such as MST, which is given c
            curves.append(interpolated(label, textbook))
        else:
            curves.append(
                _Curve(label, c_values, textbook[0].mean() + c_values * textbook[1].mean())
            )
        ratios = (spent[0] + at * spent[1]) / (textbook[0] + at * textbook[1])
        if (abs(ratios - 1) > _VISIBLE_CHANGE).any():
            ahead.append(interpolated(label, spent)._replace(lookahead=True))
    if len(curves) > _FEW_PROCEDURES:
        ahead = sorted(ahead, key=lambda curve: np.log(curve.total).mean())[:1]
    return curves + ahead


def _mark(ax: Axes, c: float, middle: float) -> None:
    at = max(c, _SMALLEST_C)
    ax.axvline(at, color=INK, linewidth=1, linestyle=":")
    ax.annotate(
        f"c = {c:,.0f}" if c >= 100 else f"c = {c:.3g}",
        (at, 1),
        xycoords=ax.get_xaxis_transform(),
        xytext=(4 if at < middle else -4, -4),
        textcoords="offset points",
        ha="left" if at < middle else "right",
        va="top",
        fontsize="small",
    )
