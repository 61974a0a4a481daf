"""The plot of the trade-off between two metrics."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.estimates.pareto import checked_goals
from rands_simpy.engine.results.outcomes import MANY, places
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, findings, marks, scatter
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import BLUE, GREY, SKY


@documented
def pareto(
    estimates: Result | Estimates, goals: Mapping[str, str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the trade-off between two metrics, with the Pareto front.

    The front is the stepped line through the systems whose sample means no other system beats on
    both metrics. Along it, one metric can improve only if the other gets worse.

    Parameters
    ----------
    estimates : Result or Estimates
        What :func:`rands_simpy.estimate` or :func:`rands_simpy.select` returned.
    goals : dict, optional
        "min" or "max" for two metrics or more, as in ``{"throughput": "max", "wip": "min"}``. The
        first two are the axes. For estimates, the default is what ``estimate`` was given as
        ``pareto``. For a result, it is the constrained metrics and the objective.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If there are fewer than two goals, or one names an unknown metric.

    See Also
    --------
    rands_simpy.Estimates.pareto : The names of the systems in the Pareto set.
    limit : The objective against a metric that has a limit.

    Notes
    -----
    The line joins sample means, so it has no guarantee. For estimates, the markers show the Pareto
    set, which has one: it holds every system that is not clearly beaten on all the ``goals``. So
    a system in the set may lie behind the line. For a result, the markers show how each system
    ended the selection, and one that was ruled out early has only rough means.

    Of more than 30 systems, only those on the front, the selected ones and the baseline get
    intervals. At most six systems are named. Of more than 2,000, a note says how many are drawn.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def line(rng, buffer):
    ...     return {"output": rng.normal(10 - 6 / buffer, 0.3), "stock": rng.normal(buffer, 0.3)}
    >>> systems = [rs.System.from_function(line, plan) for plan in rs.grid(buffer=[1, 2, 4, 8])]
    >>> table = rs.estimate(systems, n=20, seed=1)
    >>> rs.plots.pareto(table, {"stock": "min", "output": "max"}).figure.savefig("pareto.png")
    """
    found = findings.of(estimates, "estimates")
    chosen = _checked(found, goals)
    (x, x_goal), (y, y_goal), *_ = chosen.items()
    x_sign, y_sign = (1 if goal == "min" else -1 for goal in (x_goal, y_goal))
    on_front = _front_of(found, chosen)
    on_front = on_front[drawing.evenly(len(on_front), MANY)]
    leaders = places(estimates, estimates.top) if isinstance(estimates, Result) else []
    data = scatter.of(found, x, y, [*leaders, *_ends_first(on_front)])
    title, groups = "The Pareto front", marks.by_outcome(found, data.systems)
    if isinstance(estimates, Estimates):
        groups = _in_and_out(estimates, chosen, data.systems)
        title = "Pareto set" + f" for {len(chosen)} metrics" * (len(chosen) > 2)
        title += ", with no guarantee" * (not all(map(found.intervals_hold, chosen)))

    ax = drawing.canvas(ax, height(estimates))
    entries = scatter.draw(ax, found, data, groups)
    steps = found.means[x][on_front], found.means[y][on_front]
    if len(on_front) > 1:
        (line,) = ax.plot(*steps, drawstyle="steps-post", color=SKY, linewidth=2.4, zorder=2.8)
        entries["front of the sample means"] = line
    drawing.label(ax, title, drawing.axis_name(x, x_goal), drawing.axis_name(y, y_goal))
    drawing.legend(ax, entries, scatter.note(found, data))
    # Names keep clear of the front: those of its own systems go on its better side, which is empty.
    away = np.where(np.isin(data.systems, on_front), -1, 1)
    scatter.name_points(ax, found, data, np.outer(away, [x_sign, y_sign]))
    return ax


def default_goals(found: Result | Estimates) -> dict[str, str]:
    """The goals that the study itself gives, if there are two or more. An objective is drawn up."""
    goals = [*findings.of(found).goals.items()]
    if isinstance(found, Result):
        goals[:2] = goals[1::-1]
    return dict(goals) if len(goals) > 1 else {}


def has_line(found: Result | Estimates) -> bool:
    """Whether the front for the study's own goals has two systems to join."""
    return len(_front_of(findings.of(found), default_goals(found))) > 1


def _front_of(found: findings.Findings, goals: Mapping[str, str]) -> Ints:
    x, y = (found.means[m] * (1 if goal == "min" else -1) for m, goal in [*goals.items()][:2])
    return front(x, y)


def height(found: Result | Estimates) -> float:
    return scatter.HEIGHT


def front(x: Floats, y: Floats) -> Ints:
    """The points that no other is below on one axis and level or below on the other, by ``x``."""
    (known,) = (np.isfinite(x) & np.isfinite(y)).nonzero()
    order: Ints = known[np.lexsort((y[known], x[known]))]
    lowest_before = np.minimum.accumulate(np.append(np.inf, y[order]))[:-1]
    return order[y[order] < lowest_before]


def _ends_first(on_front: Ints) -> list[int]:
    """In an order that spreads names along the front, when there is room for only some."""
    spread = (on_front[drawing.evenly(len(on_front), most)] for most in (2, 3, 5, 9, 17, MANY))
    return [*dict.fromkeys(np.concatenate([*spread]).tolist())]


def _checked(found: findings.Findings, goals: Mapping[str, str] | None) -> dict[str, str]:
    example = 'For example, {"throughput": "max", "wip": "min"}.'
    chosen = default_goals(found.source) if goals is None else goals
    if not isinstance(chosen, Mapping) or len(chosen) < 2:
        raise _validate.refuse("goals", 'give "min" or "max" for two metrics', goals, example)
    return checked_goals({found.metric(metric): goal for metric, goal in chosen.items()})


def _in_and_out(estimates: Estimates, goals: dict[str, str], systems: Ints) -> list[marks.Group]:
    kept = estimates._pareto if goals == estimates._plan.goals else estimates._undominated(goals)
    is_kept = np.isin(systems, kept or [])
    groups = [
        marks.Group("Pareto set", BLUE, "o", is_kept),
        marks.Group("clearly beaten", GREY, "x", ~is_kept),
    ]
    return [group for group in groups if group.members.any()]
