"""What stands behind a System: a source is the recipe, and a cursor follows it under one seed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems.designs import Design
from rands_simpy.systems.parameters import plain

# A column of another metric is named by one of these marks and then the metric's name.
# The mark says what a NaN in the column means.
SKIPPED = "~"  # the run gave no value: average the others
ZERO = "+"  # the run never added to this amount or set this level
RUNNING = "="  # the column holds the whole run's figure so far, at some observations only


class Fault(Exception):
    """The model gave nothing usable. The message completes "System ... "."""


class MetricFault(Fault):
    """The fault may as well lie in the ``metric`` argument as in the model."""


@dataclass
class Block:
    """Consecutive observations of one system, and what it took to get them."""

    values: Floats
    others: dict[str, Floats] = field(default_factory=dict)
    error: Exception | None = None  # what stopped the block short
    switching_seconds: float = 0.0  # start-up, warm-up, restoring and replay
    restored_by: str | None = None  # "snapshot" or "replay", if the run had to be rebuilt
    pilot_samples: int = 0
    tuned: dict[str, float] | None = None  # what the pilot chose for the design's "auto" fields
    warning: str | None = None


def other_means(others: Mapping[str, Floats]) -> dict[str, float]:
    """One figure for each other metric, from marked columns of equal length."""
    means = {}
    for marked, column in others.items():
        given = column[~np.isnan(column)]
        if not given.size:
            continue
        if marked[0] == RUNNING:
            means[marked[1:]] = float(given[-1])
        else:
            means[marked[1:]] = float(given.sum()) / len(column if marked[0] == ZERO else given)
    return means


class Cursor:
    """Gives a source's observations. This base suits those that keep nothing between blocks."""

    live = False  # whether a run is in memory

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        """Put observations ``start`` to ``start + n`` in ``block``; on an error, those before it.

        ``checksum`` is the CRC-32 of the observations before ``start``.
        """
        raise NotImplementedError

    def save(self) -> dict[str, Any]:
        """JSON data from which ``load`` spares another cursor work."""
        return {}

    def load(self, saved: Mapping[str, Any]) -> None:
        """Take over what ``save`` gave."""

    def close(self) -> None:
        """Free whatever is in memory. The cursor stays usable."""


class Source:
    """A recipe for observations. It never changes, and can be pickled for a worker."""

    label: str  # the model's name
    params: Mapping[str, Any] = {}
    design: Design | None = None
    metric_name: str | None = None
    long_run = False  # whether the observations are consecutive stretches of one run
    size: int | None = None  # how many observations there are, if they are recorded
    block: int | None = None  # how many values are made at a time, if that is fixed

    def cursor(self, seed: int) -> Cursor:
        raise NotImplementedError

    def definition(self) -> dict[str, Any]:
        """What determines the observations, besides the seed and the model's code."""
        design = None
        if self.design is not None:
            design = {"kind": type(self.design).__name__, **asdict(self.design)}
            del design["max_events"]
        return {
            "model": self.label,
            "params": plain(self.params),
            "design": design,
            "metric": self.metric_name,
        }
