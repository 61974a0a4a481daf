"""Which worker holds each long run. A run stays there, and leaves only as a saved ``State``."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from rands_simpy._arrays import Ints
from rands_simpy.engine.study import Study, announce
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.messages import Ending, Release, Released
from rands_simpy.systems import State


class Placement:
    def __init__(self, study: Study, pool: Pool) -> None:
        table = study.table
        self._study = study
        self._pool = pool
        self._most_live = study.options.max_live or table.k
        self._wanted = set(np.flatnonzero(table.is_long_run).tolist())  # not eliminated
        self._lane_of: dict[int, int] = {}  # the runs that have a place
        self._busy: set[int] = set()  # in a task that is under way
        self._live: set[int] = set()  # already built in their worker's memory
        self._leaving: dict[int, Release] = {}  # not yet sent
        self._moving: dict[int, int] = {}  # run -> its next lane
        self._unmovable: set[int] = set()  # found to have no snapshot
        self._unsaved: set[int] = set()  # the store is waiting for their states
        self._states = {  # the latest of each run; to begin with, from a store
            i: table.drivers[i].checkpoint() for i in self._wanted if table.available[i]
        }

    def want(self, systems: Ints) -> None:
        """A procedure may ask again for a system that it has dropped."""
        self._wanted.update(systems[self._study.table.is_long_run[systems]].tolist())

    def can_continue(self, i: int, lane: int) -> bool:
        """Whether ``lane`` holds run ``i``, and can carry it on now."""
        free = i in self._wanted and i not in self._busy and i not in self._leaving
        return free and self._lane_of.get(i) == lane

    def may_open(self, lane: int) -> Callable[[int], bool]:
        """Which runs with no place ``lane`` may take in, perhaps by pausing another."""
        crowded = self._pool.pinned and len(self._wanted) > self._most_live
        room = self._has_room(lane) or (crowded and bool(self._continuable(lane)))
        return lambda i: (
            room and i in self._wanted and i not in self._lane_of and i not in self._busy
        )

    def _held(self, lane: int) -> list[int]:
        """The runs placed in ``lane``, whether or not they are busy."""
        return sorted(i for i, at in self._lane_of.items() if at == lane and i in self._wanted)

    def _continuable(self, lane: int) -> list[int]:
        return [i for i in self._held(lane) if self.can_continue(i, lane)]

    def _has_room(self, lane: int) -> bool:
        share = math.ceil(min(len(self._wanted), self._most_live) / len(self._pool.lanes))
        return len(self._lane_of) < self._most_live and len(self._held(lane)) < share

    def enter(self, i: int, lane: int, current: int | None) -> list[Release]:
        """Run ``i`` gets a piece in ``lane``. Returns any run that must make room for it."""
        evicted = []
        if i not in self._lane_of and not self._has_room(lane):
            # Systems come round in turn, so the one simulated last is needed last.
            held = self._continuable(lane)
            last = current if current is not None and current in held else held[0]
            del self._lane_of[last]
            self._busy.add(last)
            evicted.append(Release(last, "pause"))
        self._lane_of[i] = lane
        self._busy.add(i)
        return evicted

    def state_to_send(self, i: int) -> State | None:
        return None if i in self._live else self._states.get(i)

    def after_piece(self, i: int) -> Literal["save", "pause"] | None:
        """What the worker is to do with run ``i`` when its next piece is done."""
        if not self._pool.pinned:
            return "pause"
        first = self._study.keep_state is not None and i not in self._states  # after its warm-up
        return "save" if first or i in self._unsaved else None

    def simulated(self, i: int, ending: Ending) -> None:
        self._busy.discard(i)
        self._keep(i, ending.state)
        if self._pool.pinned:
            self._live.add(i)
            return
        del self._lane_of[i]
        planner = self._study.planner
        if ending.state is not None and not ending.has_snapshot and not planner.replays:
            planner.replays = True
            announce(
                "This executor cannot keep a steady-state run on one worker, so each block replays "
                "the run from its start, which is slow. Use workers=N or a Dask Client, or give "
                "the model a sim.on_save."
            )

    def not_simulated(self, i: int) -> None:
        """A task has come back without its piece of system ``i``."""
        self._busy.discard(i)
        if i not in self._live:
            self._lane_of.pop(i, None)

    def _keep(self, i: int, state: State | None) -> None:
        if state is not None:
            self._states[i] = state
            self._unsaved.discard(i)
            if self._study.keep_state is not None:
                self._study.keep_state(i, state)

    def save_soon(self) -> None:
        self._unsaved.update(self._live)

    def retire(self, i: int) -> None:
        self._wanted.discard(i)
        if i in self._lane_of and self._pool.pinned:
            self._leaving[i] = Release(i, "pause" if self._study.keep_state else "free")

    def releases(self, lane: int) -> list[Release]:
        """The runs that are to leave ``lane`` with its next task."""
        due = [i for i in self._leaving if self._lane_of.get(i) == lane and i not in self._busy]
        self._busy.update(due)
        return [self._leaving.pop(i) for i in due]

    def released(self, release: Release, outcome: Released) -> None:
        i, destination = release.system, self._moving.pop(release.system, None)
        self._busy.discard(i)
        self._study.ledger.book_saving(outcome.seconds)
        if i in self._live:
            self._keep(i, outcome.state)
        if not outcome.gone:
            self._unmovable.add(i)
            return
        if release.how == "pause" and i in self._wanted:
            self._study.planner.replays = not outcome.has_snapshot
        self._live.discard(i)
        self._leaving.pop(i, None)
        self._lane_of.pop(i, None)
        if i in self._wanted and destination is not None and destination in self._pool.lanes:
            self._lane_of[i] = destination

    def balance(self) -> None:
        """Once eliminations leave a worker two runs more than another, move one across."""
        if self._moving or not self._pool.pinned or not self._wanted <= self._lane_of.keys():
            return
        held = {lane: self._held(lane) for lane in self._pool.lanes}
        lightest = min(held, key=lambda lane: len(held[lane]), default=0)
        for runs in sorted(held.values(), key=len, reverse=True):
            if len(runs) < len(held[lightest]) + 2:
                return
            for i in runs:
                if i in self._live and i not in self._leaving and i not in self._unmovable:
                    self._leaving[i], self._moving[i] = Release(i, "move"), lightest
                    return

    def lose(self, lane: int, released: list[Release]) -> None:
        """A worker has died. Its runs go on from their latest states, or are replayed."""
        held = [i for i, at in self._lane_of.items() if at == lane]
        for i in [*held, *(release.system for release in released)]:
            self._busy.discard(i)
            self._live.discard(i)
            for runs in (self._lane_of, self._leaving, self._moving):
                runs.pop(i, None)
