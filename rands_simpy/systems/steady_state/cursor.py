"""What all long runs share: staying live between blocks, and replay from the seed."""

from __future__ import annotations

import weakref
import zlib
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from rands_simpy.systems.randomness import global_generators
from rands_simpy.systems.source import Block, Cursor, Fault

_REPLAY_STRIDE = 100_000


class LongCursor(Cursor):
    """Keeps a run in step with the observations already handed out, and checks that it is.

    A subclass supplies ``_open`` and ``_take``.
    """

    def __init__(self) -> None:
        self._position = 0
        self._checksum = 0
        self._generators: list[Any] = []
        self._finalizer: weakref.finalize[[Callable[[], None]], LongCursor] | None = None

    def _open(self, block: Block, start: int) -> Callable[[], None]:
        """Build a run, set its position and checksum, and return what closes it."""
        raise NotImplementedError

    def _take(self, block: Block, n: int) -> None:
        raise NotImplementedError

    def _disturbed(self, block: Block) -> bool:
        """Whether something outside the live run has changed its variables since its last block."""
        return False

    def fill(self, block: Block, start: int, n: int, checksum: int) -> None:
        began = perf_counter()
        try:
            if self._position > start or self._disturbed(block):
                self.close()
            if self.live:
                global_generators.set_state(self._generators)
            else:
                self._position = self._checksum = 0
                block.restored_by = "replay" if start else None
                self._finalizer = weakref.finalize(self, _close_apart, self._open(block, start))
                self.live = True
            self._catch_up(start, checksum)
            block.switching_seconds += perf_counter() - began
            self._advance(block, n)
        except BaseException:
            self.close()  # the run may have stopped in the middle of an event
            raise
        began = perf_counter()
        self._generators = global_generators.get_plain_state()
        block.switching_seconds += perf_counter() - began

    def _advance(self, block: Block, n: int) -> None:
        self._take(block, n)
        self._position += n
        self._checksum = zlib.crc32(block.values.tobytes(), self._checksum)

    def _catch_up(self, start: int, checksum: int) -> None:
        while self._position < start:
            self._advance(Block(np.empty(0)), min(start - self._position, _REPLAY_STRIDE))
        if self._checksum != checksum:
            raise Fault(
                f"did not repeat itself: run again from its seed, its first {start:,} "
                "observations came out differently. Either the model, SimPy or NumPy has changed, "
                "or the model draws from a generator that is not a stream, keeps state between "
                "runs, iterates over a set, or has an on_save that leaves something out. "
                "rs.check looks for these."
            )

    def close(self) -> None:
        if self._finalizer is not None:
            self._finalizer()
        self.live, self._finalizer, self._generators = False, None, []


def _close_apart(close: Callable[[], None]) -> None:
    """Close a run, even in the middle of another, and leave the global generators as they are."""
    with global_generators.Borrowed():
        close()
