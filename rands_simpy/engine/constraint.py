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
    """A limit that the selected system's mean must meet, as in ``select(constraints=[...])``.

    metric: a name, such as "wait.p90", or a function of the dict of metrics.
    at_most, at_least: the limit. Give one of them; a range is two constraints.
    tolerance: how near the limit a mean may be judged either way, since no amount of simulation
        can settle a mean that lies on it. The selected system is within this much of the limit,
        and no system that meets it by this much is passed over. Half the tolerance can need four
        times the samples.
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
