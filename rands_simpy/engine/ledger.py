"""What a study spends on sampling and on switching."""

from __future__ import annotations

from array import array
from dataclasses import dataclass

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Ints
from rands_simpy.engine.system_table import SystemTable
from rands_simpy.systems.source import Block


@dataclass(frozen=True)
class TextbookCost:
    """Samples and switches when each observation is simulated just as the procedure asks for it."""

    samples: int
    switches: int

    def total(self, c: float) -> float:
        """Samples plus ``c`` times switches, where a switch costs as much as ``c`` samples."""
        return self.samples + _validate.non_negative("c", c) * self.switches


@dataclass(frozen=True)
class Cost(TextbookCost):
    """What was really spent. With workers, the seconds are summed over them."""

    sampling_seconds: float
    switching_seconds: float
    """Start-up, pilots, warm-up of long runs, saving, restoring and replay."""
    pilot_samples: int = 0
    """The part of ``samples`` that went on settling "auto" in the design."""
    reused: int = 0
    """The part of ``samples`` that earlier calls had simulated and left in the store."""


class Ledger:
    """A lane is a process that simulates. Each counts a switch when it changes systems."""

    def __init__(self, table: SystemTable) -> None:
        self.samples = 0
        self.switches = 0
        self.sampling_seconds = 0.0
        self.switching_seconds = 0.0
        self.first_seconds = 0.0  # the part of ``sampling_seconds`` that the first block took
        self.pilot_samples = 0
        self.reused = 0
        self.current: dict[int, int] = {}  # lane -> system
        self.returns = 0  # switches to a system simulated before
        self.return_seconds = 0.0
        self.call_seconds = 0.0  # of the blocks that this call simulated, without a store's
        self.replay_seconds = 0.0  # the part of those that went on replaying long runs
        self._visited = table.visited
        self._timeline = array("q")

    def book(self, i: int, block: Block, seconds: float, lane: int = 0) -> None:
        n = len(block.values)
        if self.current.get(lane) != i or block.restored_by:
            self.current[lane] = i
            self.switches += 1
            self._timeline.extend((i, n, lane))
            if self._visited[i]:
                self.returns += 1
                self.return_seconds += block.switching_seconds
            self._visited[i] = True
        elif self._timeline[-3] == i and self._timeline[-1] == lane:
            self._timeline[-2] += n
        else:
            self._timeline.extend((i, n, lane))
        self.samples += n
        self.pilot_samples += block.pilot_samples
        self.switching_seconds += block.switching_seconds
        self.sampling_seconds += max(seconds - block.switching_seconds, 0.0)
        self.first_seconds = self.first_seconds or self.sampling_seconds
        self.call_seconds += seconds
        if block.restored_by == "replay":
            self.replay_seconds += block.switching_seconds

    def book_saving(self, seconds: float) -> None:
        """A run was paused to make room, or to be moved."""
        self.switching_seconds += seconds
        self.return_seconds += seconds

    @property
    def sample_seconds(self) -> float:
        return max(self.sampling_seconds / max(self.samples, 1), 1e-10)

    @property
    def switch_seconds(self) -> float:
        return self.switching_seconds / max(self.switches, 1)

    def timeline(self) -> Ints:
        """A row for each stretch on one system, in order: the system, samples and the lane."""
        return np.array(self._timeline, dtype=np.int64).reshape(-1, 3)

    def cost(self) -> Cost:
        return Cost(
            self.samples + self.pilot_samples,
            self.switches,
            self.sampling_seconds,
            self.switching_seconds,
            self.pilot_samples,
            self.reused,
        )
