"""What a worker does for ``select``: it simulates pieces, and keeps long runs live."""

from __future__ import annotations

from collections import OrderedDict
from time import perf_counter
from typing import Any

import numpy as np

from rands_simpy.engine.workers.messages import (
    Done,
    Ending,
    Release,
    Released,
    Task,
    Terms,
    fields_of,
)
from rands_simpy.engine.workers.pickling import PackedError
from rands_simpy.engine.workers.roster import Roster, unpacked
from rands_simpy.systems import Driver
from rands_simpy.systems.source import Block, PilotOutOfTime
from rands_simpy.systems.under_way import TIMEOUT

_MOST_IDLE = 2048  # systems kept between pieces, other than long runs
_USUAL = Terms()


class Simulator:
    """Holds the study's systems in a worker."""

    def __init__(self, roster: Roster) -> None:
        self._held, self._shared = roster.held, roster.shared
        self._runs: dict[int, Driver] = {}
        self._idle: OrderedDict[int, Driver] = OrderedDict()  # the most recently simulated is last
        self._previous = -1

    def __call__(self, task: Task) -> Done:
        """After a piece runs out of time, the others are not begun: each might take as long."""
        deadline = perf_counter() + task.pilot_seconds
        released, previous = [*map(self._release, task.releases)], self._previous
        values, seconds, endings = [], [], {}
        fields: list[dict[str, Any]] = []
        for row, (i, start, n) in enumerate(task.rows.tolist()):
            began, terms = perf_counter(), task.terms.get(row, _USUAL)
            driver = self._driver(i, task.pickles[row])
            driver.seek(start, terms.checksum, tuned=terms.tuned, state=terms.state)
            try:
                block = driver.draw(n, task.seconds, deadline - began)
            except PilotOutOfTime:  # a user's executor outlives the study, and must be left free
                break
            if block.error is not None or driver.is_long_run:
                endings[row] = self._end(i, driver, block, terms)
            own = fields_of(block)
            fields.append(fields[-1] if row and own == fields[-1] else own)  # pickled only once
            values.append(block.values)
            seconds.append(perf_counter() - began)
            self._previous = i
            if block.error_code == TIMEOUT or (block.error is None and len(block.values) < n):
                break
        joined = np.concatenate(values) if values else np.empty(0)
        return Done(released, previous, joined, [*map(len, values)], seconds, fields, endings)

    def _driver(self, i: int, pickled: bytes = b"") -> Driver:
        if i in self._runs:
            return self._runs[i]
        if i in self._idle:
            self._idle.move_to_end(i)
            return self._idle[i]
        driver = Driver(*(unpacked(pickled, self._shared) if pickled else self._held[i]))
        (self._runs if driver.is_long_run else self._idle)[i] = driver
        if len(self._idle) > _MOST_IDLE:
            self._idle.popitem(last=False)
        return driver

    def _release(self, release: Release) -> Released:
        began, driver = perf_counter(), self._driver(release.system)
        state = None if release.how == "free" else driver.checkpoint()
        gone = release.how != "move" or driver.has_snapshot
        if gone:
            self._runs.pop(release.system).close()
        return Released(gone, state, driver.has_snapshot, perf_counter() - began)

    def _end(self, i: int, driver: Driver, block: Block, terms: Terms) -> Ending:
        if block.error is not None:
            return Ending(PackedError.of(block.error), None, driver.has_snapshot)
        state = None
        if terms.then is not None:
            began = perf_counter()
            state = self._runs.pop(i).pause() if terms.then == "pause" else driver.checkpoint()
            block.switching_seconds += perf_counter() - began
        return Ending(None, state, driver.has_snapshot)
