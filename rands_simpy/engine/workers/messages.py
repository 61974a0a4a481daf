"""What ``select`` and its workers send each other.

A task may hold thousands of pieces. So they travel as columns, with what is rare in dicts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.workers.pickling import PackedError
from rands_simpy.systems import State
from rands_simpy.systems.source import Block


class Piece(NamedTuple):
    """Observations ``start`` to ``start + n`` of a system."""

    system: int
    start: int
    n: int


class Terms(NamedTuple):
    """What a worker needs to know to simulate a piece."""

    tuned: dict[str, float] | None = None  # what the system's pilot chose
    # The rest is for a long run.
    checksum: int = 0  # of its observations before the piece
    state: State | None = None  # what it starts from, unless it is live on the worker
    then: Literal["save", "pause"] | None = None


class Release(NamedTuple):
    """A live run is to leave its worker. A "move" is cancelled unless the model saves its state."""

    system: int
    how: Literal["free", "pause", "move"]


class Task(NamedTuple):
    releases: list[Release]
    rows: Ints  # one for each piece, with the fields of a Piece
    pickles: list[bytes]  # of each piece's system, as the roster gives them
    terms: dict[int, Terms]  # by row, where they are not the default
    alone: bool = False  # one piece that was lost with a worker, with the lane to itself
    seconds: float = math.inf  # after which replications come back, however many are left
    pilot_seconds: float = math.inf  # after which a pilot is abandoned, as the study has ended

    def pieces(self, first: int = 0) -> list[Piece]:
        return [Piece(*row) for row in self.rows[first:].tolist()]


class Released(NamedTuple):
    gone: bool
    state: State | None
    has_snapshot: bool
    seconds: float


class Ending(NamedTuple):
    """How a piece ended."""

    error: PackedError | None = None
    state: State | None = None
    has_snapshot: bool = False


class Done(NamedTuple):
    """The answer to a task. If time ran out, its last block is short, and later ones are absent."""

    released: list[Released]
    previous: int  # the system that this worker simulated before the task
    values: Floats  # of all the blocks
    sizes: list[int]
    seconds: list[float]
    fields: list[dict[str, Any]]  # the rest of each block, where it is not the default
    endings: dict[int, Ending]  # by row, for errors and long runs

    def blocks(self) -> Iterator[Block]:
        start = 0
        for row, (size, fields) in enumerate(zip(self.sizes, self.fields, strict=True)):
            block = Block(self.values[start : start + size], **fields)
            if row in self.endings and (error := self.endings[row].error) is not None:
                block.error = error.unpacked()
            start += size
            yield block


def fields_of(block: Block) -> dict[str, Any]:
    """The fields to send in ``Done.fields``. Those left out are empty or 0, as by default."""
    fields = vars(block).items()
    return {name: value for name, value in fields if name not in _SENT_APART and value}


# A deadline is for one process only.
_SENT_APART = frozenset(["values", "error", "deadline", "pilot_deadline"])
