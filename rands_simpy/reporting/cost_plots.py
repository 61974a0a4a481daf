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
from rands_simpy.reporting.drawing import INK, PALE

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


def total_cost(
    found: Result | Evaluated | Sequence[Evaluated],
    *,
    c: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Samples plus c times switches, for a result or for each procedure of an evaluation.

    Look-ahead suits its blocks to c, so an evaluation gives it one point. For a curve, pass a list
    of evaluations with different ``switch_cost``; of more than three procedures, only the cheapest
    gets one. The marked ``c`` defaults to that of the result or the single evaluation.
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
    names = dict(zip(labels, drawing.short_names(labels, 40), strict=True))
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
    x = "c, the cost of a switch in samples"
    drawing.label(ax, "Total cost against c", x, "samples + c \N{MULTIPLICATION SIGN} switches")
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
