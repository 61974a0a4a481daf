"""The plot of the objective against a metric that has a limit."""

from __future__ import annotations

from matplotlib.axes import Axes

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.outcomes import Outcome, places
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import drawing, findings, marks, plot_data, scatter
from rands_simpy.reporting._parameter_docs import documented
from rands_simpy.reporting.drawing import ORANGE
from rands_simpy.reporting.short_text import short


@documented
def limit(result: Result, metric: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot each system's objective against a metric that has a limit.

    It shows why the selected system won: which systems meet the limit, and what a little more or
    less service would cost. The feasible side is shaded green. Within the grey band, a mean is so
    near the limit that the study may judge it either way.

    Parameters
    ----------
    $result
        The study must have had ``constraints``.
    metric : str, optional
        The constrained metric. By default, that of the first constraint.
    $ax

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ArgumentError
        If the study had no constraints, or none on ``metric``.

    See Also
    --------
    pareto : The trade-off between any two metrics.
    rands_simpy.Constraint : A limit and its tolerance.

    Notes
    -----
    The points are sample means, and the dotted intervals only describe the data. A system that
    was ruled out early has few observations, so its point may lie on the wrong side of the limit.
    Only the selected system's feasibility is part of the guarantee.

    At most six systems are named. Of more than 30, only the selected ones and the baseline get
    intervals and names. Of more than 2,000, the 1,000 leading systems are drawn, and 1,000 others
    taken at random.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def desk(rng, staff):
    ...     return {"cost": 30 * staff, "wait": rng.normal(40 / staff, 1)}
    >>> plans = rs.grid(staff=[3, 4, 5, 6])
    >>> systems = [rs.System.from_function(desk, plan, metric="cost") for plan in plans]
    >>> wait = rs.Constraint("wait", at_most=9, tolerance=0.5)
    >>> result = rs.select(systems, rs.Anytime(delta=5), goal="min", constraints=[wait], seed=1)
    >>> rs.plots.limit(result).figure.savefig("limit.png")
    """
    found = findings.OfResult(plot_data.checked_result(result))
    metric = _limited(result, metric)
    own = [each for each in found.limits if each.name == metric]
    data = scatter.of(
        found, metric, found.objective, places(result, result.top or [result.closest])
    )
    groups = _groups(found, data, metric)

    ax = drawing.canvas(ax, height(result))
    entries = scatter.draw(ax, found, data, groups) | marks.limits(ax, "x", own)
    title = "The objective against a limit" + "\nno system is feasible" * (result.best is None)
    y = drawing.axis_name(found.objective, result.goal)
    drawing.label(ax, title, f"mean {short(metric)}", y)
    drawing.legend(ax, entries, scatter.note(found, data))
    scatter.name_points(ax, found, data)
    return ax


def metrics_to_draw(found: Result | Estimates) -> list[str]:
    """The metrics that have a limit."""
    return [*dict.fromkeys(each.name for each in findings.of(found).limits)]


def height(found: Result | Estimates) -> float:
    return scatter.HEIGHT


def _limited(result: Result, metric: str | None) -> str:
    known = metrics_to_draw(result)
    if not known:
        raise ArgumentError(
            "This study had no constraints, so there is no limit to draw. Give select some, or "
            "use plots.pareto to draw two metrics against each other."
        )
    if metric is not None and metric not in known:
        raise _validate.refuse("metric", "have a limit", metric, _validate.suggest(metric, known))
    return metric or known[0]


def _groups(found: findings.OfResult, data: scatter.Scatter, metric: str) -> list[marks.Group]:
    """By outcome. Those that fail on another metric are set apart, as the plot cannot show why."""
    result, groups = found.source, marks.by_outcome(found, data.systems)
    if len({each.name for each in found.limits}) == 1 or result.broken is None:
        return groups
    pairs = zip(result._limits, found.limits, strict=True)
    here = {original.worded() for original, each in pairs if each.name == metric}
    infeasible = result._outcomes[data.systems] == Outcome.INFEASIBLE
    this = infeasible & [result.broken[i] in here for i in data.systems.tolist()]
    split = [
        marks.Group("breaks this limit", ORANGE, "v", this),
        marks.Group("breaks another limit", ORANGE, "+", infeasible & ~this),
    ]
    others = [group for group in groups if not (group.members & infeasible).any()]
    return others + [group for group in split if group.members.any()]
