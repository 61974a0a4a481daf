"""The plot of Anytime's bound on each rival's lead, as the observations mount."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import rounded_up
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.results.outcomes import Outcome, places
from rands_simpy.engine.results.result import Result
from rands_simpy.procedures.anytime.confidence_sequence import Risks
from rands_simpy.procedures.anytime.shortlist import Shortlist
from rands_simpy.procedures.anytime.standing import Standing
from rands_simpy.reporting import drawing, plot_data
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import GREY, INK, PALE
from rands_simpy.reporting.short_text import LONGEST_NAME

_POINTS = 150
_MOST_RIVALS = 40
_MOST_READ = 10_000  # systems that are read to allow for skew; the rest were ruled out soonest


@documented
def within(result: Result, *, top: int = 4, ax: Axes | None = None) -> Axes:
    """Plot how far each rival could be ahead of the winner, as the observations mount.

    Each line is the upper confidence bound on one rival's lead, and ends where that rival's
    sampling did. A line below zero is that of a rival that is known to be worse. The study has
    reached its ``delta`` once every line is at or under it.

    Parameters
    ----------
    $result
        Its procedure must be :class:`rands_simpy.Anytime`.
    top : int, default 4
        How many rivals to name. They are those that were sampled longest. Of very many, about 40
        are drawn.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If the result has no proved bound, or the winner has no feasible rival.

    See Also
    --------
    race : The same question for ``KN``.

    Notes
    -----
    The vertical axis is linear near zero, and logarithmic beyond if the bounds need it.

    The lines are computed afterwards, with the allowance for skew and rare events that the study
    had at its end, and from at most the 10,000 leading systems. So they may differ a little from
    the bounds that the study had at the time.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 0.8, 1])
    >>> result = rs.select(systems, rs.Anytime(delta=0.3), goal="max", seed=1, crn=False)
    >>> rs.plots.within(result).figure.savefig("within.png")
    """
    top = _validate.whole("top", top, 1)
    if not has_bound(plot_data.checked_result(result)):
        raise ArgumentError(
            "This result has no proved bound to draw. It comes from rs.Anytime, once every "
            "system has had its first stage, in a study that keeps its guarantee and has a "
            "feasible rival."
        )
    assert result.within is not None
    lines = _bounds(result)
    leader, *names = plot_data.short_labels(result, [result._lead, *lines], LONGEST_NAME)

    ax = drawing.canvas(ax, 4.6)
    ax.axhline(0, color=GREY, linewidth=0.6)
    entries: dict[str, Artist] = {}
    looks = zip(cycle(drawing.COLOURS), cycle(drawing.DASHES))
    for place, (n, bounds) in enumerate(lines.values()):
        colour, dashes = next(looks) if place < top else (PALE, "-")
        style = {"color": colour, "zorder": 3 if place < top else 1}
        (line,) = ax.plot(n, bounds, linestyle=dashes, marker="o", markevery=[-1], **style)  # type: ignore[arg-type]
        entries[names[place] if place < top else "other rivals"] = line
    proved = f"proved: within {rounded_up(result.within):g}"
    entries[proved] = ax.axhspan(0, result.within, color=GREY, alpha=0.15, linewidth=0)
    if result._delta is not None:
        words = f"delta = {result._delta:g}"
        entries[words] = ax.axhline(result._delta, color=INK, linewidth=0.9, linestyle=(0, (6, 3)))

    # The first bounds are very wide and clear losers lie far below, so both ends are compressed.
    ends = np.array([bounds[-1] for _, bounds in lines.values()])
    sizes = [result.within, result._delta or 0, *abs(ends[ends != 0])[:1]]
    near = 10.0 ** np.ceil(np.log10(max(sizes) or 1))
    ax.set_yscale("symlog", linthresh=near, linscale=0.8)
    low, high = min(1.5 * ends.min(), -0.1 * near), min(ax.get_ylim()[1], 100 * near)
    if max(-low, high) <= 3 * near:
        ax.set_yscale("linear")
    ax.set_ylim(low, high)
    ax.yaxis.set_major_formatter(FuncFormatter(drawing.plain_number))
    _count_axis(ax, max(n[-1] for n, _ in lines.values()))
    winner = leader if len(result.top) == 1 else "a selected system"
    quantity = f"largest possible lead over\n{winner}"
    title = "How far each rival could be ahead"
    if len(lines) < (rivals := int(_is_rival(result).sum())):
        title += f"\n{len(lines)} of {rivals:,} rivals"
    drawing.label(ax, title, "observations of each system", quantity)
    drawing.legend(ax, entries)
    return ax


def _count_axis(ax: Axes, most: int) -> None:
    """It is logarithmic if the counts are large, since a bound falls quickly only at first."""
    drawing.integer_x_ticks(ax)
    if most > 60:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 3000 else (1,)))
        ax.xaxis.set_major_formatter(FuncFormatter(drawing.plain_number))
        ax.xaxis.set_minor_formatter(NullFormatter())


def has_bound(result: Result) -> bool:
    """Whether ``within`` has anything to draw."""
    is_proved = result._alpha is not None and result.within is not None and result.within < np.inf
    return is_proved and bool(_is_rival(result).any())


def _is_rival(result: Result) -> NDArray[np.bool_]:
    return ~np.isin(result._outcomes, [Outcome.SELECTED, Outcome.BEST_SO_FAR, Outcome.INFEASIBLE])


def _bounds(result: Result) -> dict[int, tuple[Ints, Floats]]:
    """Counts and bounds for each rival, the most sampled first.

    Every bound has the allowance for skew and rare events that the study had at its end.
    """
    k, top, sign = len(result.names), len(result.top), 1 if result.goal == "max" else -1
    read = np.sort(result._by_contention[: _MOST_READ + top])
    leaders = read.searchsorted(sorted(places(result, result.top))).tolist()
    risks = Risks.of_study(result._alpha or 0, k, top, len(result._limits))
    shortlist = Shortlist(lambda j: sign * result._observations[read[j]], len(read), risks, top)
    if risks.lower:
        shortlist.keep_only([*leaders, *np.argsort(-result.counts[read])[:_MOST_RIVALS].tolist()])
    leaders = shortlist.members.searchsorted(leaders).tolist()
    standing = shortlist.covering(Standing(shortlist.evidence, leaders, risks))
    members = read[shortlist.members]
    final = np.where(_is_rival(result)[members], standing.U.max(axis=0), -np.inf)
    order = np.lexsort((-final, -result.counts[members]))
    shown = order[final[order] > -np.inf][:_MOST_RIVALS].tolist()
    lines = {}
    for j in dict.fromkeys([*shown, int(final.argmax())]):
        place = int(standing.U[:, j].argmax())  # the leader that it comes closest to
        last = int(standing.comparisons[place].n[j])
        n = np.unique(np.geomspace(risks.first_stage, last, _POINTS).round().astype(np.int64))
        lines[int(members[j])] = n, standing.history(place, j, n)
    return lines
