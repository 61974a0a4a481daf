"""``Constraint``: a limit on the mean of a metric."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.procedures._protocol import Limit
from rands_simpy.systems import Driver
from rands_simpy.systems.metric import checked_measure, metric_name
from rands_simpy.systems.source import Measure


@dataclass(frozen=True)
class Constraint:
    """A limit that the mean of a metric must meet, such as a service level.

    Pass it to :func:`rands_simpy.select` in ``constraints``. The study then selects the best of
    the systems that meet every limit.

    Parameters
    ----------
    metric : str or callable
        What is limited: a name such as ``"wait.p90"``, or a function of the dict of metrics. See
        :doc:`/reference/metrics`. The result keeps a function's values under its name with
        brackets, as in ``"late()"``.
    at_most, at_least : float, optional
        The limit. Give exactly one of the two. For a range, use two constraints.
    tolerance : float
        How close to the limit a mean may be judged either way, in the metric's units. It is needed
        because no amount of simulation can settle a mean that lies on the limit. Half the tolerance
        can take four times the samples.

    Raises
    ------
    ArgumentError
        If both limits or neither are given, or if ``tolerance`` is not positive.

    See Also
    --------
    select : Takes the constraints.

    Notes
    -----
    With ``at_most=10`` and ``tolerance=0.5``, these hold with probability at least 1 - ``alpha``:

    - The selected system has a mean of at most 10.5.
    - With :class:`rands_simpy.Anytime`, it is at most ``result.within`` behind every system whose
      mean is at most 9.5.
    - With :class:`rands_simpy.KN`, it is the best of the systems with at most 9.5, provided that
      this one leads every other system with at most 10.5 by ``delta``.

    With k systems and s constraints, each test has a risk of ``alpha / (k - 1 + s)``. That is
    enough because the best feasible system can wrongly fail s tests, and each other system can do
    harm through only one. It holds with common random numbers too. Under constraints, the result
    has no ``intervals``.

    ``Anytime`` puts its bound on each system's own mean. With the figures above, a system passes
    once its upper bound is 10.5 or less. Otherwise it fails once its lower bound is above 9.5.
    Only the leader has to pass, so if the objective is a fixed price, the dearer
    systems get no more than a first stage.

    ``KN`` runs as the procedure AK+ of Andradóttir and Kim (2010), in which a system is eliminated
    only by one that has been found feasible. We have checked it by simulation, and not against
    their paper. Its variances come from the first stage, so prefer ``Anytime`` for skewed output or
    rare events. :doc:`/background/validation/constraints` measures both.

    Examples
    --------
    Find the cheapest staffing with a mean wait of at most 5 minutes.

    >>> import rands_simpy as rs
    >>> def day(rng, staff):
    ...     return {"wages": 30 * staff, "wait": rng.normal(12 / staff, 1)}
    >>> systems = [
    ...     rs.System.from_function(day, p, metric="wages") for p in rs.grid(staff=[2, 3, 4])
    ... ]
    >>> limit = rs.Constraint("wait", at_most=5, tolerance=0.25)
    >>> result = rs.select(systems, rs.Anytime(delta=1), goal="min", constraints=[limit], seed=1)
    >>> result.best_params
    {'staff': 3}
    >>> result.feasible[:2]
    (False, True)
    """

    metric: Measure
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None
    tolerance: float

    def __post_init__(self) -> None:
        checked_measure(self.metric)
        if (self.at_most is None) == (self.at_least is None):
            fix = "Give one." if self.at_most is None else "For a range, use two constraints."
            raise ArgumentError(
                f'The constraint on "{metric_name(self.metric)}" has '
                f"{'neither at_most nor' if self.at_most is None else 'both at_most and'} "
                f"at_least. {fix}"
            )
        side = "at_least" if self.at_most is None else "at_most"
        object.__setattr__(self, side, _validate.number(side, getattr(self, side)))
        hint = "It is how near the limit a mean may be judged either way."
        object.__setattr__(self, "tolerance", _validate.positive("tolerance", self.tolerance, hint))


def checked_constraints(constraints: Any) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping)
    listed = tuple(constraints) if several else (constraints,)
    for constraint in listed:
        if not isinstance(constraint, Constraint):
            must = 'each be one such as rs.Constraint("wait", at_most=10, tolerance=0.5)'
            raise _validate.refuse("constraints", must, constraint)
    for low, high in itertools.permutations(limits_of(listed), 2):
        if (low.name, low.sign, high.sign) == (high.name, -1, 1) and (
            low.tolerance - low.bound > high.bound - high.tolerance
        ):
            raise ArgumentError(
                f"No mean can meet both {low.worded()} and {high.worded()} by their tolerances. "
                "Check the two limits, or make the tolerances smaller."
            )
    return listed


def limits_of(constraints: Sequence[Constraint]) -> list[Limit]:
    """Each has the name under which its metric is kept. No two metrics share one."""
    names: dict[Measure, str] = {
        c.metric: c.metric for c in constraints if isinstance(c.metric, str)
    }
    limits = []
    for number, constraint in enumerate(constraints, 1):
        if constraint.metric not in names:
            name = f"{metric_name(constraint.metric)}()"  # so that it is no model's own name
            unusable = name == "<lambda>()" or name in names.values()
            names[constraint.metric] = f"constraint {number}" if unusable else name
        sign, bound = (
            (1, constraint.at_most) if constraint.at_least is None else (-1, constraint.at_least)
        )
        limits.append(
            Limit(names[constraint.metric], sign, sign * (bound or 0.0), constraint.tolerance)
        )
    return limits


def measuring(drivers: Sequence[Driver], constraints: Sequence[Constraint]) -> Sequence[Driver]:
    """The systems, with every constrained metric in each of their observations."""
    if not constraints:
        return drivers
    pairs = zip(limits_of(constraints), constraints, strict=True)
    also = {limit.name: constraint.metric for limit, constraint in pairs}
    return [driver.measuring(also) for driver in drivers]
