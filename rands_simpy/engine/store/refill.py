"""Stored observations may lack a metric that is wanted now. They are then made again."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from rands_simpy.engine.repetition import Repetition
from rands_simpy.engine.study import Study
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.source import Block, Fault


def lacking(stored: Block, wanted: list[str]) -> list[str]:
    """Those of the ``wanted`` metrics that some stored observation has no value of."""
    empty = Column(np.full(len(stored.values), np.nan))
    return [name for name in wanted if np.isnan(stored.metrics.get(name, empty).with_zeros()).any()]


def refill(study: Study, i: int) -> None:
    """Make all of system i's observations again, and keep their metrics."""
    table, began = study.table, perf_counter()
    driver, values = table.drivers[i], table.observations[i] * table.observations.sign
    with Repetition(driver, table.tuned.get(i)) as again:
        difference = again.compare(0, values)
    if again.block.error is not None:
        raise again.block.error
    if difference is not None:
        fault = Fault(f"did not repeat itself when run again for its other metrics: {difference}.")
        raise driver.model_error(fault, difference.observation)
    table.observations.replace_metrics(i, again.block)
    table.doubts_if_used[i] = (again.block.doubts_if_used or {}) | table.doubts_if_used.get(i, {})
    study.ledger.switching_seconds += perf_counter() - began
