"""What a worker does for ``select``: it simulates pieces, and keeps long runs live."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter

from rands_simpy.engine.workers.messages import Done, Order, Release, Released, Task
from rands_simpy.engine.workers.pickling import PackedError
from rands_simpy.systems import State, System

_MOST_IDLE = 2048  # systems kept between pieces, other than long runs


class Simulator:
    """Holds the study's systems in a worker."""

    def __init__(self, systems: Sequence[System]) -> None:
        self._recipes = [(system._source, system.name, system.seed) for system in systems]
        self._runs: dict[int, System] = {}
        self._idle: dict[int, System] = {}  # the most recently simulated is last
        self._previous = -1

    def __call__(self, task: Task) -> tuple[list[Released], list[Done]]:
        return [*map(self._release, task.releases)], [*map(self._simulate, task.orders)]

    def _system(self, i: int) -> System:
        held = self._runs if self._recipes[i][0].long_run else self._idle
        held[i] = held.pop(i) if i in held else System._of(*self._recipes[i])
        if len(self._idle) > _MOST_IDLE:
            del self._idle[next(iter(self._idle))]
        return held[i]

    def _release(self, release: Release) -> Released:
        began, system = perf_counter(), self._system(release.system)
        state = None if release.how == "free" else system._checkpoint()
        gone = release.how != "move" or has_snapshot(state)
        if gone:
            self._runs.pop(release.system)._close()
        return Released(gone, state, perf_counter() - began)

    def _simulate(self, order: Order) -> Done:
        began, (i, start, n) = perf_counter(), order.piece
        system, state, error = self._system(i), None, None
        system._stand_at(start, order.checksum, order.saved)
        block = system._draw(n)
        if block.error is not None:
            error, block.error = PackedError.of(block.error), None
        elif order.then is not None:
            saving = perf_counter()
            state = self._runs.pop(i).pause() if order.then == "pause" else system._checkpoint()
            block.switching_seconds += perf_counter() - saving
        previous, self._previous = self._previous, i
        return Done(block, error, perf_counter() - began, previous, state)


def has_snapshot(state: State | None) -> bool:
    """Whether the run can go on from ``state`` without being replayed from its start."""
    return state is not None and state._cursor.get("snapshot") is not None
