"""Stored observations may lack a metric that is wanted now. They are then made again."""

from __future__ import annotations

from collections.abc import Mapping
from time import perf_counter

import numpy as np

from rands_simpy._display import listed
from rands_simpy.engine.repetition import Repetition
from rands_simpy.engine.store.fingerprint import fingerprint
from rands_simpy.engine.study import Study, announce
from rands_simpy.systems.derived import parsed
from rands_simpy.systems.source import Block, Fault


class FurtherColumns:
    """The columns that a system has only when asked: derived metrics, and functions of metrics.

    A store keeps a digest of how each was made, and a column counts only if that is unchanged.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._stored: dict[int, Mapping[str, str]] = {}  # the digests of each series' columns
        self._lacking: dict[int, list[str]] = {}
        self._fingerprints: dict[int, str] = {}  # by the id of a metric

    def digests(self, i: int) -> dict[str, str]:
        """What the store should now keep for system ``i``."""
        return {**self._stored.get(i, {}), **self._asked(i)}

    def _asked(self, i: int) -> dict[str, str]:
        asked = {}
        for name, metric in self._study.table.drivers[i].source.also.items():
            if callable(metric) or parsed(metric):
                if id(metric) not in self._fingerprints:
                    self._fingerprints[id(metric)] = fingerprint(metric)
                asked[name] = self._fingerprints[id(metric)]
        return asked

    def drop_stale(self, i: int, stored: Block, digests: Mapping[str, str]) -> None:
        asked = self._asked(i)
        for name in stored.metrics.keys() & {*digests, *asked}:
            if digests.get(name) != asked.get(name):
                del stored.metrics[name]

    def take_in(self, i: int, stored: Block, digests: Mapping[str, str]) -> None:
        """Note which of the metrics that are wanted some stored observation lacks."""
        self._stored[i], self._lacking[i] = digests, []
        for name in self._study.table.drivers[i].source.also:
            if (column := stored.metrics.get(name)) is not None:
                column.values = column.with_zeros()
            if column is None or np.isnan(column.values).any():
                self._lacking[i].append(name)

    def fill(self, changed: set[str]) -> list[int]:
        """Simulate again, and return, the systems that lack a metric or have ``changed`` ones."""
        systems = [i for i, names in self._lacking.items() if names or changed]
        if systems:
            names = sorted(changed.union(*self._lacking.values()))
            count = self._study.table.available[systems].sum()
            announce(
                f"The store has no values of {listed(names)} as now asked for, so {count:,} stored "
                "observations are simulated again."
            )
        for i in systems:
            refill(self._study, i)
            self._stored[i] = {}
        return systems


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
