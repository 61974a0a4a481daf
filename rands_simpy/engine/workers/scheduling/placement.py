"""Where each long run lives. It stays on its worker, and leaves only as a saved ``State``."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np

from rands_simpy.engine.study import Study, announce
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.messages import Release, Released
from rands_simpy.engine.workers.scheduling.backlog import Mask
from rands_simpy.engine.workers.worker_side.simulator import has_snapshot
from rands_simpy.systems import State

_NOWHERE = -1


class Placement:
    def __init__(self, study: Study, pool: Pool, max_live: int | None) -> None:
        k = len(study.systems)
        self.long = np.array([system._source.long_run for system in study.systems])
        self.wanted = self.long.copy()  # the runs that have not been eliminated
        self._study = study
        self._pool = pool
        self._room = max_live or k
        self._home = np.full(k, _NOWHERE)
        self._busy = np.zeros(k, dtype=bool)  # in a task that is under way, or waiting to leave
        self._live: set[int] = set()
        self._leaving: dict[int, Release] = {}  # not yet sent
        self._moving: dict[int, int] = {}  # run -> its next lane
        self._rooted = np.zeros(k, dtype=bool)  # found to have no snapshot
        self._unsaved: set[int] = set()  # the store is waiting for their states
        self._states = {  # the latest of each run; to begin with, from a store
            i: study.systems[i]._checkpoint()
            for i in np.flatnonzero(self.long & (study.observations.have > 0)).tolist()
        }

    def at_home(self, lane: int) -> Mask:
        """The runs that ``lane`` holds and can carry on now."""
        free: Mask = (self._home == lane) & ~self._busy & self.wanted
        free[list(self._leaving)] = False
        return free

    def may_open(self, lane: int) -> Mask:
        """The runs with no home that ``lane`` may take in, perhaps by pausing another."""
        homeless: Mask = self.wanted & (self._home == _NOWHERE) & ~self._busy
        crowded = self._pool.pinned and self.wanted.sum() > self._room
        return homeless & bool(self._has_room(lane) or (crowded and self.at_home(lane).any()))

    def _has_room(self, lane: int) -> bool:
        share = math.ceil(min(self.wanted.sum(), self._room) / len(self._pool.lanes))
        held = (self.wanted & (self._home == lane)).sum()
        return bool(held < share and (self._home != _NOWHERE).sum() < self._room)

    def enter(self, i: int, lane: int, current: int | None) -> list[Release]:
        """Run ``i`` gets a piece in ``lane``. Returns any run that must make room for it."""
        evicted = []
        if self._home[i] == _NOWHERE and not self._has_room(lane):
            # Systems come round in turn, so the one simulated last is needed last.
            held = self.at_home(lane)
            last = current if current is not None and held[current] else int(held.argmax())
            self._home[last], self._busy[last] = _NOWHERE, True
            evicted.append(Release(last, "pause"))
        self._home[i], self._busy[i] = lane, True
        return evicted

    def saved(self, i: int) -> dict[str, Any]:
        return {} if i in self._live or i not in self._states else self._states[i]._cursor

    def then(self, i: int) -> Literal["save", "pause"] | None:
        if not self._pool.pinned:
            return "pause"
        first = self._study.keep_state is not None and i not in self._states  # after its warm-up
        return "save" if first or i in self._unsaved else None

    def simulated(self, i: int, state: State | None) -> None:
        self._busy[i] = False
        self._keep(i, state)
        if self._pool.pinned:
            self._live.add(i)
            return
        self._home[i] = _NOWHERE
        planner = self._study.planner
        if state is not None and not has_snapshot(state) and not planner.replays:
            planner.replays = True
            announce(
                "This executor cannot keep a long run on one worker, so each block replays its "
                "run from the start. Use workers=N or a Dask Client, or give the model an on_save."
            )

    def _keep(self, i: int, state: State | None) -> None:
        if state is not None:
            self._states[i] = state
            self._unsaved.discard(i)
            if self._study.keep_state is not None:
                self._study.keep_state(i, state)

    def save_soon(self) -> None:
        self._unsaved.update(self._live)

    def retire(self, i: int) -> None:
        self.wanted[i] = False
        if self._home[i] != _NOWHERE and self._pool.pinned:
            self._leaving[i] = Release(i, "pause" if self._study.keep_state else "free")

    def releases(self, lane: int) -> list[Release]:
        """The runs that are to leave ``lane`` with its next task."""
        due = [i for i in self._leaving if self._home[i] == lane and not self._busy[i]]
        self._busy[due] = True
        return [self._leaving.pop(i) for i in due]

    def released(self, release: Release, outcome: Released) -> None:
        i, destination = release.system, self._moving.pop(release.system, _NOWHERE)
        self._busy[i] = False
        self._study.ledger.book_saving(outcome.seconds)
        if i in self._live:
            self._keep(i, outcome.state)
        if not outcome.gone:
            self._rooted[i] = True
            return
        if release.how == "pause" and self.wanted[i]:
            self._study.planner.replays = not has_snapshot(outcome.state)
        self._live.discard(i)
        self._leaving.pop(i, None)
        stays = self.wanted[i] and destination in self._pool.lanes
        self._home[i] = destination if stays else _NOWHERE

    def balance(self) -> None:
        """Once eliminations leave a worker two runs more than another, move one across."""
        placement = self._home[self.wanted]
        if (
            self._moving
            or not self._pool.pinned
            or not len(placement)
            or placement.min() == _NOWHERE
        ):
            return
        loads = {lane: int((placement == lane).sum()) for lane in self._pool.lanes}
        lightest = min(loads, key=loads.__getitem__)
        for lane in sorted(loads, key=loads.__getitem__, reverse=True):
            if loads[lane] < loads[lightest] + 2:
                return
            for i in np.flatnonzero(self.wanted & (self._home == lane) & ~self._rooted).tolist():
                if i in self._live and i not in self._leaving:
                    self._leaving[i], self._moving[i] = Release(i, "move"), lightest
                    return

    def lose(self, lane: int, released: list[Release]) -> None:
        """A worker has died. Its runs go on from their latest states, or are replayed."""
        for i in [*np.flatnonzero(self._home == lane).tolist(), *(r.system for r in released)]:
            self._home[i], self._busy[i] = _NOWHERE, False
            self._live.discard(i)
            self._leaving.pop(i, None)
            self._moving.pop(i, None)
