"""Timing systems in turn, so that every visit follows another system as it would in a study."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter

from rands_simpy._doubt import Doubt
from rands_simpy.engine.study import announce
from rands_simpy.systems import Driver
from rands_simpy.systems.source import Block

WAYS = ("live", "snapshot", "replay")

_FEWEST_ROUNDS = 3
_MOST_ROUNDS = 200
_BLOCK_SECONDS = 2e-3  # long enough to hide the cost of the call itself
_LARGEST_BLOCK = 1 << 16


class Stopwatch:
    """One system's times. ``switches`` has a list for each way that works."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.start_seconds = 0.0
        self.blocks: list[tuple[float, int]] = []  # seconds and samples
        self.switches: dict[str, list[float]] = {"live": []}
        self.doubts: list[Doubt] = []
        self._size = 1
        self._replay_first: Callable[[], None] | None = None  # goes back to the first observation

    def start(self) -> None:
        """Get past what happens only once, and find a block size worth timing."""
        block, seconds = self._draw(1)
        self.start_seconds = seconds + block.switching_seconds
        if self.driver.is_long_run:
            driver = self.driver
            self._replay_first = partial(driver.seek, 1, driver.checksum, tuned=block.tuned)
            driver.checkpoint()
            if driver.has_snapshot:
                self.switches["snapshot"] = []
            self.switches["replay"] = []
        if seconds < 100 * _BLOCK_SECONDS:
            while self._draw(self._size)[1] < _BLOCK_SECONDS and self._size < _LARGEST_BLOCK:
                self._size *= 2

    def visit(self, way: str) -> None:
        if way in self.switches:
            {"live": self._live, "snapshot": self._snapshot, "replay": self._replay}[way]()

    def _live(self) -> None:
        block, arriving = self._draw(1)
        staying = self._draw(1)[1]
        self.switches["live"].append(block.switching_seconds + arriving - staying)
        if self._size == 1 and staying < _BLOCK_SECONDS:  # only the first one was slow
            self._size = min(round(_BLOCK_SECONDS / staying), _LARGEST_BLOCK)
        self.blocks.append((staying if self._size == 1 else self._draw(self._size)[1], self._size))

    def _snapshot(self) -> None:
        began = perf_counter()
        self.driver.pause()
        saving = perf_counter() - began
        block = self._draw(self._size)[0]
        if block.restored_by == "snapshot":
            self.switches["snapshot"].append(saving + block.switching_seconds)
        else:
            del self.switches["snapshot"]

    def _replay(self) -> None:
        assert self._replay_first is not None
        self.driver.close()
        self._replay_first()
        self.switches["replay"].append(self._draw(1)[0].switching_seconds)

    def _draw(self, n: int) -> tuple[Block, float]:
        """A block, and its seconds less those that the system itself books as switching."""
        began = perf_counter()
        block = self.driver.draw(n)
        seconds = perf_counter() - began
        if block.error is not None:
            raise block.error
        for doubt in block.doubts:
            if doubt not in self.doubts:
                self.doubts.append(doubt)
                announce(doubt)
        return block, max(seconds - block.switching_seconds, 1e-9)


def time_in_turns(watches: Sequence[Stopwatch], seconds: float) -> None:
    """Share ``seconds`` among the ways of switching."""
    for watch in watches:
        watch.start()
    ways = [way for way in WAYS if any(way in watch.switches for watch in watches)]
    for way in ways:
        end = perf_counter() + seconds / len(ways)
        for done in range(_MOST_ROUNDS):
            if done >= _FEWEST_ROUNDS and perf_counter() >= end:
                break
            for watch in watches:
                watch.visit(way)
