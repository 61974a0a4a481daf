"""Where observations come from.

A ``Source`` says how a system's observations are made, and never changes. Its ``Cursor`` makes
them under one seed, a ``Block`` at a time. A new kind of system subclasses both.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy.systems.definitions import Describe, described
from rands_simpy.systems.designs import Design, deciding_fields
from rands_simpy.systems.metric_columns import Column, extend_columns

Measure: TypeAlias = str | Callable[[Any], float]  # a metric's name, or a function of the metrics
Metric: TypeAlias = Measure | None


class Fault(Exception):
    """The model gave nothing usable. The message completes the sentence "System ... ".

    ``code`` says what kind of fault it is, for code that treats some kinds differently.
    """

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code


class MetricFault(Fault):
    """A fault that may lie in the ``metric`` argument, or in the model."""


class PilotOutOfTime(BaseException):
    """A pilot was abandoned. Nothing may catch this and go on, or the clock would tune the run."""


def with_advice(error: BaseException, advice: str) -> Fault:
    """``error``, followed by sentences on its likely cause. Raise it from ``error``."""
    if isinstance(error, Fault):
        kind = MetricFault if isinstance(error, MetricFault) else Fault
        return kind(f"{error} {advice}", error.code)
    return Fault(f"{what_was_raised(error)} {advice}")


def what_was_raised(error: BaseException) -> str:
    return f"raised {type(error).__name__}: {error}".rstrip(":. ") + "."


@dataclass
class Block:
    """Consecutive observations of one system, and what it took to get them."""

    values: Floats  # of the metric that is compared
    metrics: dict[str, Column] = field(default_factory=dict)  # the rest of each observation
    rows_missing: bool = False  # whether some columns have only their running means
    # Metrics whose values might differ if they were the compared metric, or a constrained one.
    inexact: frozenset[str] = frozenset()
    deadline: float = math.inf  # on the monotonic clock. No replication need begin after it
    pilot_deadline: float = math.inf  # on the same clock. A pilot is abandoned after it
    error: Exception | None = None  # what stopped the block short
    error_code: str | None = None  # that of its Fault, if any
    picked: str | None = None  # the name of the metric in values, if the system names none
    doubts: Sequence[Doubt] = ()
    # By code: a doubt that holds only if the procedure uses the observation with this index.
    doubts_if_used: dict[str, tuple[int, Doubt]] | None = None
    may_leave_some_waiting: bool = False  # a replication recorded values, and ended with work left
    levels: Sequence[str] = ()  # which of a long run's metrics are levels
    events: int = 0  # in a long run since it was built; for a series, the number of values
    time: float = 0.0  # the long run's clock
    switching_seconds: float = 0.0  # start-up, warm-up, restoring and replay
    restored_by: str | None = None  # "snapshot" or "replay", if the run had to be rebuilt
    pilot_samples: int = 0
    tuned: dict[str, float] | None = None  # what the pilot chose for the design's "auto" fields

    def cut(self, n: int) -> None:
        """Keep at most the first ``n`` observations."""
        self.values = self.values[:n]
        self.metrics = {name: c.part(0, len(self.values)) for name, c in self.metrics.items()}

    def check_pilot_time(self) -> None:
        if monotonic() > self.pilot_deadline:
            raise PilotOutOfTime

    def doubt(self, code: str, evidence: str, fix: str) -> None:
        """Add a doubt. ``evidence`` completes "System ... ", to which the driver adds the name."""
        if (doubt := Doubt(code, (), evidence, fix)) not in self.doubts:
            self.doubts = (*self.doubts, doubt)

    def doubt_if_used(self, j: int, code: str, evidence: str, fix: str) -> None:
        """Add a doubt that is raised only if the procedure uses observation ``j``."""
        self.doubts_if_used = {code: (j, Doubt(code, (), evidence, fix))} | (
            self.doubts_if_used or {}
        )


class Unfinished(NamedTuple):
    """How one replication's metric would change if the entities left waiting were counted."""

    shift: float  # by which the metric changes if they are served and counted
    never_served: float  # the share of entities that would still be waiting


def joined(blocks: Sequence[Block]) -> Block:
    """The observations of consecutive blocks, as one."""
    values, start = np.concatenate([block.values for block in blocks]), 0
    metrics: dict[str, Column] = {}
    for block in blocks:
        extend_columns(metrics, start, block.metrics)
        start += len(block.values)
    metrics = {name: column.part(0, start) for name, column in metrics.items()}
    return Block(values, metrics, any(block.rows_missing for block in blocks))


class Cursor:
    """Makes a source's observations. This base suits those that keep nothing between blocks."""

    live = False  # whether a run is in memory
    keeps_metrics = True  # if not, blocks may leave out the metrics that are not compared

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        """Put observations ``start`` to ``start + n`` in ``block``; on an error, those before it.

        ``checksum`` is the CRC-32 of the observations before ``start``.
        """
        raise NotImplementedError

    @property
    def has_snapshot(self) -> bool:
        return False

    def unfinished(self, number: int, metric: Metric) -> Unfinished | None:
        """Run a replication again, past its end. ``None`` if ``metric`` uses no recorded value."""
        return None

    def save(self) -> dict[str, Any]:
        """JSON data that lets another cursor go on without repeating this one's work."""
        return {}

    def load(self, saved: Mapping[str, Any]) -> None:
        """Take over what ``save`` gave."""

    def close(self) -> None:
        """Free whatever is in memory. The cursor stays usable."""


class Source:
    """How a system's observations are made. It can be pickled and sent to a worker."""

    model: Any = None  # the function, class or text that makes the observations
    model_name: str
    params: Mapping[str, Any] = {}
    design: Design | None = None
    metric: Metric = None
    metric_name: str | None = None
    also: Mapping[str, Measure] = {}  # by label: further metrics that each observation must have
    compares = True  # if not, the model may report several metrics although none is named
    shown: str | None = None  # a label in ``also`` to deliver in place of the compared metric
    is_long_run = False  # whether the observations are consecutive stretches of one run
    recorded_length: int | None = None  # how many observations there are, if they are recorded
    block: int | None = None  # how many values are made at a time, if that is fixed

    def cursor(self, seed: int) -> Cursor:
        raise NotImplementedError

    @property
    def named_by(self) -> Mapping[str, Any]:
        """The settings from which the system's default name and its label are made."""
        return self.params

    def measuring(self, also: Mapping[str, Measure], compares: bool) -> Source:
        """A copy that gives the same observations, and reports the further metrics in ``also``."""
        source = copy.copy(self)
        own = {self.metric: self.metric} if isinstance(self.metric, str) and not compares else {}
        source.also, source.compares = {**own, **also}, compares
        return source

    @property
    def runs_in_observation(self) -> int:
        """How many replications are averaged into one observation."""
        return int(getattr(self.design or self, "batch_size", 1))

    def may_report(self, name: str) -> bool:
        """Whether there is a sign, before any run, that the model itself uses this name."""
        return False

    def unbatched(self) -> Source:
        """For a long run: the same run, with each raw value as an observation."""
        return self

    def stretch(self, j: int) -> tuple[int, int]:
        """The first index and the number of the observations that are made together with ``j``."""
        return j, 1

    def definition(self, describe: Describe = described) -> dict[str, Any]:
        """What determines the observations, besides the seed and the model's code.

        It reads every parameter in full, so ``Driver.definition`` keeps it.
        """
        design = None
        if self.design is not None:
            design = {"kind": type(self.design).__name__, **deciding_fields(self.design)}
        return {
            "model": self.model_name,
            "params": {name: describe(value) for name, value in self.params.items()},
            "design": design,
            "metric": self.metric_name,
        }
