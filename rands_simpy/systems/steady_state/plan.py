"""``Plan``: all that is settled before a long run starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from rands_simpy.systems.accumulators import Accumulators
from rands_simpy.systems.derived import Derived, Values
from rands_simpy.systems.inputs.params import Params
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.simpy_run import Run
from rands_simpy.systems.source import Measure, Metric, MetricFault

_SCOUTED_EVENTS = 16_384


@dataclass(frozen=True)
class Plan:
    """A model under a steady-state design with no "auto" left in it."""

    model: Callable[..., object]
    params: Params
    metric: Metric
    warmup: float
    interval: float | None
    batch_size: int
    max_events: int
    seed: int
    keeps_metrics: bool
    place: str = "steady state"
    also: Mapping[str, Measure] = field(default_factory=dict)  # as in a Source
    compares: bool = True
    kept: frozenset[str] = frozenset()  # the metrics from which others can be derived
    has_batches: bool = True  # whether a percentile may be taken of one observation's values
    derived: Derived | None = None  # the metric, if it is a percentile of each batch

    @property
    def key(self) -> bytes:
        return seeds.run_key(self.seed, self.place)

    @property
    def series(self) -> str | None:
        """Without time windows: the name whose recorded values are the raw values, if known."""
        if self.derived is not None:
            return self.derived.base
        return self.metric if isinstance(self.metric, str) else None

    @property
    def nan_hint(self) -> str:
        if self.interval is None:
            return "It recorded a NaN."
        return "If nothing was recorded in a time window, lengthen interval or leave it out."


def series_for(plan: Plan, asked: Derived) -> str:
    """The name whose recorded values a run without time windows needs for this metric.

    "wait.p90" takes the values of "wait", unless the model uses that name itself. The start of a
    run shows which it is.
    """
    reported = _first_reports(plan, {asked.name, asked.base})
    if asked.name in reported.all:
        return asked.name
    if asked.base in reported.records:  # otherwise the run itself says what is wrong
        Values([]).derive(asked)  # this refuses a total
        if asked.percent is None:
            raise MetricFault(
                f'measures "{asked.name}" over time, not entity by entity. Give SteadyState an '
                "interval=, the length of one time window."
            )
        check_batches(plan, asked)
    return asked.base


def _first_reports(plan: Plan, names: set[str]) -> Accumulators:
    """Start a trial run, and return its accumulators once it has reported one of ``names``."""
    global_generators.seed(plan.key)
    run = Run(plan.key, plan.max_events, until=math.inf)
    try:
        with suppress(Exception):  # the run itself raises this, if it is ever reached
            run.start(plan.model, plan.params.fresh(plan.key))
            for _ in range(0, plan.max_events, _SCOUTED_EVENTS):
                run.step_until([], 1, _SCOUTED_EVENTS, lambda: None)
                if run.sim._accumulators.all.keys() & names:
                    break
    finally:
        run.close()
    return run.sim._accumulators


def check_batches(plan: Plan, asked: Derived) -> None:
    """Refuse a percentile of each observation, unless observations are batches of a set size."""
    if asked.percent is not None and not plan.has_batches:
        raise MetricFault(
            f'takes "{asked.name}" over each observation, which must then hold a fixed number of '
            f"values and more than one. Give SteadyState a batch_size, such as "
            f"{max(100 * asked.fewest_values, 1000)}, or an interval."
        )
