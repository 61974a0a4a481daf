"""``SystemTable``: everything that a study knows about each of its systems."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rands_simpy.engine.observations import Observations
from rands_simpy.systems import Driver


class SystemTable:
    """A row for each system, numbered as in the user's list.

    Facts that every system has are arrays, and rare ones are dicts. Whatever runs for each block,
    task or save reads only the rows that it concerns, so that its time does not grow with k.
    """

    def __init__(self, drivers: Sequence[Driver], sign: float) -> None:
        """``drivers`` are the study's own. ``sign`` is -1 if small values are best, else 1."""
        k = self.k = len(drivers)
        self.drivers = drivers
        self.names = [driver.name for driver in drivers]
        self.is_recorded = np.array([driver.is_recorded for driver in drivers])
        self.is_long_run = np.array([driver.is_long_run for driver in drivers])
        self.in_contention = np.ones(k, dtype=bool)
        self.eliminated: list[int] = []  # in the order in which they went
        self.visited = np.zeros(k, dtype=bool)  # simulated in this call

        # Numbers of observations.
        self.used = np.zeros(k, dtype=np.int64)  # by the procedure
        self.available = np.zeros(k, dtype=np.int64)  # simulated, stored or recorded
        self.observations = Observations(self.available, sign)

        # Only with workers.
        self.asked = np.zeros(k, dtype=np.int64)  # what the procedure has asked for
        self.planned = np.zeros(k, dtype=np.int64)  # that, and any look-ahead
        self.issued = np.zeros(k, dtype=np.int64)  # available, or given to a worker
        self.recent_seconds = np.zeros(k)  # the time of the latest pieces, and
        self.recent_samples = np.zeros(k)  # their size

        self.errors: dict[int, Exception] = {}  # what stands in the way of the next observation
        self.tuned: dict[int, dict[str, float]] = {}  # what a pilot chose for "auto"
        self.restored_by: dict[int, str] = {}  # "snapshot" or "replay"
