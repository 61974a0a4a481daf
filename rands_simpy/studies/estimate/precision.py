"""Whether one metric of one system is precise enough, and how many observations it may need."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from rands_simpy._display import listed, rounded_up
from rands_simpy.analysis._independence import serial_correlation
from rands_simpy.engine.estimates.intervals import Rule, half_width
from rands_simpy.engine.estimates.plan import Plan, Target
from rands_simpy.engine.estimates.series import PIECES, Series, batch_means

_WITHOUT_VARIATION = 300  # observations, which miss an event of 1 in 100 one time in twenty
_CORRELATED = 0.25  # between neighbouring pieces of a long run
# With no cap, a target is given up if it needs more than this many observations of one system.
_MOST = 10_000_000
_MOST_NEAR_ZERO = 100_000  # if it is a share of a mean that may be zero
_FEWEST_TO_GIVE_UP = 100


class State(Enum):
    MET = auto()
    TOO_WIDE = auto()
    TOO_EARLY = auto()  # the interval cannot be trusted yet
    NO_VALUES = auto()
    NEAR_ZERO = auto()
    HOPELESS = auto()


class Outlook(NamedTuple):
    state: State
    needed: float = 0  # an estimate of the observations in all
    at_best: float = 0  # the same, if the mean is as large as its interval allows

    @property
    def goes_on(self) -> bool:
        return self.state in (State.TOO_WIDE, State.TOO_EARLY)


def outlooks(plan: Plan, i: int, count: int, series: Mapping[str, Series]) -> dict[str, Outlook]:
    """For each target, after ``count`` observations of system ``i``."""
    return {
        metric: _outlook(plan, i, count, series.get(metric), target)
        for metric, target in plan.targets.items()
    }


def _outlook(plan: Plan, i: int, n: int, series: Series | None, target: Target) -> Outlook:
    is_simulated = plan.recorded[i] is None
    fewest = plan.first_stage[i] if is_simulated else 2
    patience = max(fewest, _WITHOUT_VARIATION) if is_simulated else 0
    if series is None or not len(series.given):
        return Outlook(State.TOO_EARLY, patience) if n < patience else Outlook(State.NO_VALUES)
    if len(series.given) < fewest:
        return Outlook(State.TOO_EARLY, n * fewest / len(series.given))
    if series.never_varied:
        return Outlook(State.TOO_EARLY, patience) if n < patience else Outlook(State.MET)

    half = half_width(series, Rule.two_sided(plan))
    if half <= target.half_width(series.mean):
        if series.is_long_run and _is_correlated(series):
            return Outlook(State.TOO_EARLY, 2 * n)
        return Outlook(State.MET)

    def needed(mean: float) -> float:
        wanted = target.half_width(mean)
        return n * min(half / wanted, 1e100) ** 2 if wanted else math.inf

    at_best = needed(abs(series.mean) + half)
    if not plan.is_capped:
        may_be_zero = target.is_relative and abs(series.mean) <= half
        if may_be_zero and n >= _FEWEST_TO_GIVE_UP and at_best > _MOST_NEAR_ZERO:
            return Outlook(State.NEAR_ZERO)
        if at_best > _MOST * (1 if n >= _FEWEST_TO_GIVE_UP else 10):
            return Outlook(State.NEAR_ZERO if may_be_zero else State.HOPELESS, needed(series.mean))
    return Outlook(State.TOO_WIDE, needed(series.mean), at_best)


def _is_correlated(series: Series) -> bool:
    return serial_correlation(batch_means(series.given, PIECES)) > _CORRELATED


def shortfalls(
    plan: Plan, labels: Sequence[str], found: Sequence[Mapping[str, Outlook]]
) -> list[str]:
    """A sentence for each target and each reason why some systems did not meet it."""
    sentences = []
    for metric, target in plan.targets.items():
        by_state = defaultdict[State, list[int]](list)
        for i, own in enumerate(found):
            by_state[own[metric].state].append(i)
        by_state.pop(State.MET, None)
        for state, systems in by_state.items():
            most = max(found[i][metric].needed for i in systems)
            many = f"about {rounded_up(most, 2):,.12g}" if most < math.inf else "very many"
            reason = _REASONS[state].format(target=target, many=many)
            sentences.append(f'"{metric}" of {listed([labels[i] for i in systems])} {reason}')
    return sentences


_REASONS = {
    State.TOO_WIDE: "may need {many} observations to reach {target}.",
    State.TOO_EARLY: "has too few observations for its half-width to be trusted.",
    State.NO_VALUES: "never had a value.",
    State.NEAR_ZERO: (
        "has a mean that cannot be told from zero, so {target} of it is out of reach. Give a "
        "half-width in the metric's own units."
    ),
    State.HOPELESS: (
        "would need {many} observations to reach {target}, so it was given up. Twice the "
        "half-width needs a quarter as many. Set max_samples or max_seconds to go on to a cap."
    ),
}
