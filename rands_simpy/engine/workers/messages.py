"""What ``select`` and its workers send each other."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

from rands_simpy.engine.workers.pickling import PackedError
from rands_simpy.systems import State
from rands_simpy.systems.source import Block


class Piece(NamedTuple):
    """Observations ``start`` to ``start + n`` of a system."""

    system: int
    start: int
    n: int


class Order(NamedTuple):
    piece: Piece
    checksum: int  # of a long run's observations before the piece
    saved: dict[str, Any]  # what the system starts from, unless it is live on the worker
    then: Literal["save", "pause"] | None


class Release(NamedTuple):
    """A live run is to leave its worker. A "move" is off unless the model saves its state."""

    system: int
    how: Literal["free", "pause", "move"]


class Task(NamedTuple):
    releases: list[Release]
    orders: list[Order]
    trial: bool = False  # one piece that was lost with a worker, with the lane to itself


class Released(NamedTuple):
    gone: bool
    state: State | None
    seconds: float


class Done(NamedTuple):
    block: Block
    error: PackedError | None
    seconds: float
    previous: int  # the system that this worker simulated before
    state: State | None
