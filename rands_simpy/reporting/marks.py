"""Marks that mean the same in every plot: outcomes, the baseline, intervals and limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import percent
from rands_simpy.engine.results.outcomes import Outcome
from rands_simpy.procedures._protocol import Limit
from rands_simpy.reporting.drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    RED,
    SKY,
    plain_number,
)
from rands_simpy.reporting.findings import Findings, OfResult

_OUTCOMES = {  # colour and marker, in the legend's order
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
MOST_FULL_SIZE = 100  # markers in one plot
SEEMS_INFEASIBLE = "mean beyond a limit, not settled"


class Group(NamedTuple):
    """Systems that share a marker."""

    label: str
    colour: str
    marker: str
    members: NDArray[np.bool_]  # among the systems that are drawn
    leads: bool = False


def by_outcome(found: Findings, systems: Sequence[int] | Ints) -> list[Group]:
    """The groups that have members. Estimates have no outcomes, so they make one group."""
    if not isinstance(found, OfResult):
        return [Group("mean", BLUE, "o", np.ones(len(systems), dtype=bool))]
    outcomes, is_doubtful = found.source._outcomes[systems], found.seems_infeasible[systems]
    is_doubtful &= outcomes > Outcome.TIED  # a leader keeps its own marker
    groups = [
        Group(outcome.label, colour, marker, (outcomes == outcome) & ~is_doubtful, outcome.leads)
        for outcome, (colour, marker) in _OUTCOMES.items()
    ]
    groups.append(Group(SEEMS_INFEASIBLE, ORANGE, "X", is_doubtful))
    return [group for group in groups if group.members.any()]


def points(
    ax: Axes,
    groups: Sequence[Group],
    x: Floats,
    y: Floats | Ints,
    *,
    small: bool = False,
    pale: NDArray[np.bool_] | None = None,
) -> dict[str, Artist]:
    """Draw each group's markers, and return the legend's entries. A few leaders are never small."""
    entries: dict[str, Artist] = {}
    pale = np.zeros(len(x), dtype=bool) if pale is None else pale
    for label, colour, marker, members, leads in groups:
        stands_out = leads and members.sum() < 5
        is_small = small and not stands_out
        for own, opacity in ((members & pale, 0.45), (members & ~pale, None)):
            if own.any():
                (entries[label],) = ax.plot(
                    x[own],
                    y[own],
                    marker,
                    color=colour,
                    alpha=opacity,
                    markersize=2.5 if is_small else 7.5 if stands_out else 5.5,
                    markeredgecolor="white" if stands_out else colour,
                    markeredgewidth=0.6 if is_small else 1,
                    zorder=5 if leads else 4 if colour != GREY else 3,
                    rasterized=bool(members.sum() > 500),
                )
    return entries


def baseline(ax: Axes, x: float, y: float) -> dict[str, Artist]:
    """Draw a ring round the baseline's point."""
    (ring,) = ax.plot(x, y, "o", color=INK, markerfacecolor="none", markersize=12, zorder=6)
    return {"baseline": ring}


def tint_rows(ax: Axes, found: Findings, systems: Ints) -> dict[str, Artist]:
    """Set apart the rows of the systems that a study chose, and of those beyond a limit."""
    entries: dict[str, Artist] = {}
    hatches = {Outcome.INFEASIBLE.label: "////", SEEMS_INFEASIBLE: "..."}
    for group in by_outcome(found, systems):
        if group.leads or group.label in hatches:
            look: dict[str, Any] = {"facecolor": (SKY, 0.2), "linewidth": 0, "zorder": 0}
            if not group.leads:
                look |= {"facecolor": "none", "edgecolor": PALE, "hatch": hatches[group.label]}
            for row in np.flatnonzero(group.members):
                entries[group.label] = ax.axhspan(row + 0.5, row + 1.5, **look)
    return entries


def intervals(
    ax: Axes,
    along: Literal["x", "y"],
    at: ArrayLike,
    bounds: Floats,
    *,
    hold: bool,
    colour: str = BLUE,
    width: float = 1.8,
) -> None:
    """Draw solid bars if the intervals are guaranteed, and dotted ones if they only describe."""
    low, high = np.where(np.isfinite(bounds), bounds, np.nan).T
    look: dict[str, Any] = {"color": colour, "linewidth": width, "rasterized": len(low) > 500}
    if len(low) > MOST_FULL_SIZE:  # they merge into a band, on which the points must still show
        look["alpha"] = max(MOST_FULL_SIZE / len(low), 0.1)
    if not hold:
        look["linestyle"] = _dots(width)
    (ax.hlines if along == "x" else ax.vlines)(at, low, high, zorder=2.5, **look)


def _dots(width: float) -> tuple[float, tuple[float, float]]:
    """Matplotlib scales a pattern by the line's width, which would make a thin line look solid."""
    return 0, (1.3 / width, 2 / width)


def interval_entry(alpha: float, *, hold: bool, colour: str = BLUE) -> dict[str, Artist]:
    """The legend's entry for the intervals of single means."""
    if hold:
        return {f"{percent(alpha)} interval": Line2D([], [], color=colour, linewidth=1.5)}
    line = Line2D([], [], color=GREY, linewidth=1.5, linestyle=_dots(1.5))
    return {f"{percent(alpha)} interval, not guaranteed": line}


def limits(ax: Axes, along: Literal["x", "y"], own: Sequence[Limit]) -> dict[str, Artist]:
    """Draw one metric's limits and tolerances, and shade the feasible side. Draw the data first."""
    if not own:
        return {}
    line, span = (ax.axvline, ax.axvspan) if along == "x" else (ax.axhline, ax.axhspan)
    entries: dict[str, Artist] = {}
    for limit in own:
        at = limit.sign * limit.bound + 0.0
        words = f"limit: at {'most' if limit.sign > 0 else 'least'} {plain_number(at)}"
        entries[words] = line(at, color=INK, linewidth=1, linestyle="--", zorder=2)
        band = span(at - limit.tolerance, at + limit.tolerance, color=GREY, alpha=0.22, linewidth=0)
        entries[f"tolerance \N{PLUS-MINUS SIGN}{plain_number(limit.tolerance)}"] = band
    ax.autoscale_view()
    view = ax.set_xlim(ax.get_xlim()) if along == "x" else ax.set_ylim(ax.get_ylim())
    low, high = np.clip(feasible_range(own), *view)
    entries["feasible side"] = span(low, high, color=GREEN, alpha=0.12, linewidth=0, zorder=0)
    return entries


def feasible_range(own: Sequence[Limit]) -> tuple[float, float]:
    """The lowest and highest mean that meet all of one metric's limits."""
    low = max((-limit.bound for limit in own if limit.sign < 0), default=-np.inf)
    return low, min((limit.bound for limit in own if limit.sign > 0), default=np.inf)
