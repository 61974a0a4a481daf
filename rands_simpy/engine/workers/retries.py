"""Pieces that were lost with a worker. Each is run again by itself, to see if it was the cause."""

from __future__ import annotations

from collections import Counter

from rands_simpy._arrays import Ints
from rands_simpy.engine.workers.backends.pool import TRIES
from rands_simpy.engine.workers.messages import Piece, Task
from rands_simpy.engine.workers.scheduling.backlog import Mask


class Retries:
    def __init__(self) -> None:
        self.waiting: list[Piece] = []  # in order
        self._deaths: Counter[Piece] = Counter()

    def lose(self, task: Task) -> Piece | None:
        """Take in a dead worker's task. Returns the one observation that is given up, if any."""
        pieces = [order.piece for order in task.orders]
        if task.trial:
            i, start, n = piece = pieces[0]
            if n > 1:  # halving finds the observation
                pieces = [Piece(i, start, n // 2), Piece(i, start + n // 2, n - n // 2)]
            else:
                self._deaths[piece] += 1
                if self._deaths[piece] == TRIES:
                    return piece
        self.waiting = sorted(self.waiting + pieces)
        return None

    def due(self, asked: Ints, allowed: Mask) -> Piece | None:
        """The first that the procedure has asked for. The others may never be needed."""
        return next(
            (p for p in self.waiting if p.start < asked[p.system] and allowed[p.system]), None
        )
