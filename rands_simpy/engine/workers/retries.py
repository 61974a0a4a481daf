"""Work that was lost with a worker. It is run again in ever smaller parts, to find the cause."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

from rands_simpy.engine.workers.messages import Piece

TRIES = 3  # deaths of a worker on one observation, run alone, before it is given up
_PARTS = 16  # into which a lost task is split, if it has that many pieces


class Retries:
    def __init__(self) -> None:
        self._waiting: list[list[Piece]] = []  # the parts, in order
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
        pieces, size = sorted(pieces), len(pieces) // _PARTS or 1
        self._waiting += [pieces[at : at + size] for at in range(0, len(pieces), size)]
        self._waiting.sort()
        self._counts.update(piece.system for piece in pieces)
        return None

    def is_waiting(self, system: int) -> bool:
        return self._counts.get(system, 0) > 0

    def has(self, wanted: Callable[[Piece], bool]) -> bool:
        return any(any(map(wanted, part)) for part in self._waiting)

    def take(
        self,
        wanted: Callable[[Piece], bool] = lambda _: True,
        goes_alone: Callable[[Piece], bool] = lambda _: False,
    ) -> list[Piece]:
        """Remove the ``wanted`` pieces from the first part that has any."""
        for place, part in enumerate(self._waiting):
            if pieces := [*filter(wanted, part)]:
                pieces = pieces[:1] if any(map(goes_alone, pieces)) else pieces
                taken = set(pieces)
                rest = [piece for piece in part if piece not in taken]
                self._waiting[place : place + 1] = [rest] if rest else []
                self._counts.subtract(piece.system for piece in pieces)
                return pieces
        return []
