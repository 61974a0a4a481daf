"""Work that was lost with a worker. Each piece is run again alone, to see if it was the cause."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

from rands_simpy.engine.workers.messages import Piece

TRIES = 3  # deaths of a worker on one observation, run alone, before it is given up


class Retries:
    def __init__(self) -> None:
        self._waiting: list[Piece] = []  # in order
        self._counts: Counter[int] = Counter()  # of the waiting pieces of each system
        self._deaths: Counter[Piece] = Counter()

    def lose(self, pieces: Sequence[Piece], *, ran_alone: bool) -> Piece | None:
        """Take in a dead worker's pieces. Returns the one observation that is given up, if any."""
        if ran_alone:
            i, start, n = piece = pieces[0]
            if n > 1:  # halving finds the observation
                pieces = [Piece(i, start, n // 2), Piece(i, start + n // 2, n - n // 2)]
            else:
                self._deaths[piece] += 1
                if self._deaths[piece] == TRIES:
                    return piece
        self._waiting = sorted([*self._waiting, *pieces])
        self._counts.update(piece.system for piece in pieces)
        return None

    def is_waiting(self, system: int) -> bool:
        return self._counts.get(system, 0) > 0

    def first(self, wanted: Callable[[Piece], bool] = lambda _: True) -> Piece | None:
        return next(filter(wanted, self._waiting), None)

    def remove(self, piece: Piece) -> None:
        self._waiting.remove(piece)
        self._counts[piece.system] -= 1
