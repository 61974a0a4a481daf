"""Total cost against c, the cost of a switch in samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.result import Result
from rands_simpy.reporting import drawing
from rands_simpy.reporting.drawing import GREY, INK, PALE

_SMALLEST_C = 0.01  # the axis is logarithmic: anything less stands at its left end
_VISIBLE = 0.03  # look-ahead gets a curve if it changes a procedure's cost by this share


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
    ahead: bool = False


def total_cost(
    found: Result | Evaluated | Sequence[Evaluated],
    *,
    c: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Samples plus c times switches, for a result or for each procedure of an evaluation.

    Look-ahead suits its blocks to c, so an evaluation gives it one point. For a curve, pass a list
    of evaluations with different ``switch_cost``. The marked ``c`` defaults to that of the result
    or the single evaluation.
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
    prices = np.geomspace(min(marks.min(), 0.1), max(2 * marks.max(), 1000), 120)
    curves = _as_run(found, prices) if isinstance(found, Result) else _compared(listed, prices)

    ax = drawing.canvas(ax, 5.2)
    labels = list(dict.fromkeys(curve.label for curve in curves))
    looks = dict(zip(labels, zip(cycle(drawing.COLOURS), cycle(drawing.MARKERS)), strict=False))
    names = dict(zip(labels, drawing.short_names(labels, 40), strict=True))
    entries: dict[str, Artist] = {}
    for curve in curves:
        colour, marker = looks[curve.label]
        (line,) = ax.plot(curve.c, curve.total, color=colour, marker=marker, markersize=4.5)
        if curve.ahead:
            line.set(linestyle="--", markerfacecolor="white", markersize=6.5, zorder=3)
            line.set_clip_on(False)
        else:
            entries[names[curve.label]] = line
            if curve.c is prices:  # staggered, so that curves which coincide still show
                line.set_markevery((3 + 5 * labels.index(curve.label) % 24, 24))
    if any(curve.ahead for curve in curves):
        entries["with look-ahead"] = Line2D(
            [], [], color=GREY, linestyle="--", marker="o", markerfacecolor="white"
        )
    ax.set(xscale="log", yscale="log", xlim=(prices[0], prices[-1]))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(drawing.plain_number))
        axis.set_minor_formatter(NullFormatter())
    if ax.get_ylim()[1] < 30 * ax.get_ylim()[0]:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.grid(color=PALE, linewidth=0.6)
    if c is not None:
        _mark(ax, c, middle=float(np.sqrt(prices[0] * prices[-1])))
    x = "c, the cost of a switch in samples"
    drawing.label(ax, "Total cost against c", x, "samples + c \N{MULTIPLICATION SIGN} switches")
    drawing.legend(ax, entries)
    return ax


def _as_run(result: Result, prices: Floats) -> list[_Curve]:
    costs = {"textbook order": result.textbook_cost, "as run": result.cost}
    return [
        _Curve(name, prices, one.samples + prices * one.switches) for name, one in costs.items()
    ]


def _compared(evaluations: Sequence[Evaluated], prices: Floats) -> list[_Curve]:
    evaluations = sorted(evaluations, key=lambda one: one.switch_cost)
    if any(set(one.scores) != set(evaluations[0].scores) for one in evaluations):
        raise ArgumentError(
            "These evaluations have different labels. Give each the same procedures, or a dict "
            "with the same keys."
        )
    at = np.array([one.switch_cost for one in evaluations])
    shown, curves = np.maximum(at, _SMALLEST_C), []
    for label in evaluations[0].scores:
        scores = [one.scores[label] for one in evaluations]
        textbook, spent = (
            np.array([[cost.samples.mean, cost.switches.mean] for cost in costs]).T
            for costs in ([s.textbook_cost for s in scores], [s.cost for s in scores])
        )
        without, ahead = textbook[0] + at * textbook[1], spent[0] + at * spent[1]
        if len({score.procedure for score in scores}) > 1:  # such as MST, which is given c
            curves.append(_Curve(label, shown, without))
        else:
            curves.append(_Curve(label, prices, textbook[0].mean() + prices * textbook[1].mean()))
        if (abs(ahead / without - 1) > _VISIBLE).any():
            curves.append(_Curve(label, shown, ahead, ahead=True))
    return curves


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
