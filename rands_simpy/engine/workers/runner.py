"""The runner that simulates on workers: it fills their lanes, and books the answers in order."""

from __future__ import annotations

from typing import Any

import numpy as np

from rands_simpy._arrays import Ints
from rands_simpy.engine.runner import Runner
from rands_simpy.engine.study import Study
from rands_simpy.engine.workers.arguments import open_pool
from rands_simpy.engine.workers.audit import Audit, Made
from rands_simpy.engine.workers.backends.pool import TRIES, Loss, Pool, Reply
from rands_simpy.engine.workers.messages import Done, Order, Piece, Task
from rands_simpy.engine.workers.retries import Retries
from rands_simpy.engine.workers.scheduling.backlog import Backlog, Mask
from rands_simpy.engine.workers.scheduling.placement import Placement
from rands_simpy.engine.workers.worker_side.simulator import Simulator
from rands_simpy.systems.source import Block, Fault


def parallel_runner(study: Study, max_live: int | None, workers: int, executor: Any) -> Runner:
    pool = open_pool(Simulator(study.systems), study.systems, workers, executor)
    return ParallelRunner(study, max_live, pool, Audit(executor))


class ParallelRunner(Runner):
    """Work that looks ahead is left under way between calls of ``supply``."""

    def __init__(self, study: Study, max_live: int | None, pool: Pool, audit: Audit) -> None:
        super().__init__(study, max_live)
        self._pool = pool
        self._audit = audit
        self._placement = Placement(study, pool, max_live)
        self._has_long_runs = bool(self._placement.long.any())
        self._backlog = Backlog(study, pool, self._placement.long)
        self._retries = Retries()
        # Where switches are dear, a lane makes one visit at a time, as long as the planner says.
        self._visits = bool(study.planner.switch_cost) or (study.planner.evicts and pool.pinned)
        self._arrivals: dict[int, int] = {}  # a visit not yet planned -> the count at its start
        self._turns = np.arange(len(study.systems))  # among equals, the lowest goes first
        self._current: dict[int, int] = {}  # lane -> the system last given to it
        self._latest: dict[int, float] = {}  # lane -> the seconds that its last task should take
        self._early: dict[tuple[int, int], tuple[Done, int]] = {}  # by system and start
        self._failed = np.zeros(len(study.systems), dtype=bool)
        # A pilot must be run once only, so the rest of its system waits for what it finds.
        self._untuned = np.array(
            [getattr(system.design, "warmup", 0) == "auto" for system in study.systems]
        )
        self._untuned &= ~self._placement.long & (study.observations.have == 0)

    def supply(self, systems: Ints, needed: Ints) -> None:
        have, errors = self.study.observations.have, self.study.observations.errors
        self._placement.wanted[systems] = self._placement.long[systems]
        visited = self._backlog.ask(systems, needed)
        if self._visits and self.study.planner.enabled:
            self._arrivals = dict(zip(visited.tolist(), have[visited].tolist(), strict=True))
            self._turns[self.study.planner.order(systems)] = np.sort(systems)
        while len(short := systems[have[systems] < needed]):
            if errors and not errors.keys().isdisjoint(short.tolist()):
                break
            self._fill()
            self._audit.settle()  # while the workers are busy
            for event in self._pool.wait():
                if isinstance(event, Loss):
                    self._lose(event)
                else:
                    self._take_in(event)
        self._audit.settle()

    def retire(self, i: int) -> None:
        self._backlog.drop(i)
        self._placement.retire(i)

    def keep_states(self) -> None:
        self._placement.save_soon()

    def close(self) -> None:
        self._pool.close()

    def _fill(self) -> None:
        """A task for each idle lane; then a second, where that helps."""
        if self._has_long_runs:
            self._placement.balance()
        for depth in range(self._pool.depth):
            for lane in [lane for lane, calls in self._pool.lanes.items() if len(calls) == depth]:
                if depth and not self._may_queue(lane):
                    continue
                task = self._task(lane, idle=not depth)
                if task.orders or task.releases:
                    self._pool.submit(lane, task)
                elif not self._has_long_runs and not self._visits:
                    return  # the other lanes would find no more

    def _may_queue(self, lane: int) -> bool:
        """Behind a long task, another would gain nothing and might hold up what is needed."""
        if self._visits or self._latest.get(lane, np.inf) > 4 * self._pool.task_seconds:
            return False
        return not self._retries.due(self._backlog.asked, ~self._failed)

    def _task(self, lane: int, *, idle: bool) -> Task:
        placement, backlog = self._placement, self._backlog
        releases, held, new = [], ~placement.long, np.zeros_like(placement.long)
        if self._has_long_runs:
            releases = placement.releases(lane)
            held, new = held | placement.at_home(lane), placement.may_open(lane)
        trial = self._retries.due(backlog.asked, held | new) if idle else None
        if trial is not None:
            self._retries.waiting.remove(trial)
            pieces, seconds = [trial], np.inf
        else:
            free = ~self._failed & ~(self._untuned & (backlog.issued > 0))
            free[[piece.system for piece in self._retries.waiting]] = False
            pieces, seconds = self._pieces(lane, held & free, new & free)
        orders = []
        for piece in pieces:
            if placement.long[piece.system]:
                releases += placement.enter(piece.system, lane, self._current.get(lane))
            orders.append(self._order(piece))
            self._current[lane] = piece.system
        if pieces:
            self._latest[lane] = seconds
        return Task(releases, orders, trial is not None)

    def _pieces(self, lane: int, held: Mask, new: Mask) -> tuple[list[Piece], float]:
        """``held`` systems can go on in this lane as they are; ``new`` runs must be built."""
        backlog, current = self._backlog, self._current.get(lane)
        unmet = backlog.issued < backlog.asked
        opened = np.flatnonzero(new & (backlog.issued < backlog.goal) & unmet)
        going_on = held & (backlog.issued < backlog.goal)
        stays = current is not None and going_on[current] and (self._visits or unmet[current])
        if len(opened) and not stays and not (going_on & unmet).any():
            return backlog.cut(opened[[self._turns[opened].argmin()]], 1)[0], np.inf
        if not self._visits:
            backlog.look_ahead(held)
        elif not going_on.any():  # going on with the same system costs no switch
            backlog.look_ahead(held & (np.arange(len(held)) == current))
        going_on = held & (backlog.issued < backlog.goal)
        if not going_on.any():
            return [], 0.0
        # Staying saves a switch. Joining another lane's system is the last resort.
        ranks = np.where(unmet, 1, 3)
        ranks[[i for other, i in self._current.items() if other != lane]] += 1
        if stays:
            ranks[current] = 0
        systems = np.flatnonzero(going_on)
        systems = systems[np.lexsort((self._turns[systems], ranks[systems]))]
        return backlog.cut(systems, 1 if self._visits else None)

    def _order(self, piece: Piece) -> Order:
        i, placement = piece.system, self._placement
        tuned = {"tuned": self.study.tuned.get(i)}
        if not placement.long[i]:
            return Order(piece, 0, tuned, None)
        return Order(
            piece, self.study.systems[i]._checksum, placement.saved(i) | tuned, placement.then(i)
        )

    def _take_in(self, reply: Reply) -> None:
        task, (released, finished) = reply.request, reply.value
        for release, outcome in zip(task.releases, released, strict=True):
            self._placement.released(release, outcome)
        for order, done in zip(task.orders, finished, strict=True):
            i, start, n = order.piece
            if done.error is not None:
                done.block.error = done.error.unpacked()
            made = Made(start, done.block.values, done.block.tuned, done.seconds)
            self._audit.note(self.study.systems[i], made)
            if self.study.keep_state is not None:  # a store must not get what is then refused
                self._audit.settle()
            self._backlog.time(i, n, done.seconds - done.block.switching_seconds)
            self._arrive(i, start, done, reply.worker)
            if self._placement.long[i]:
                self._placement.simulated(i, done.state)

    def _arrive(self, i: int, start: int, done: Done, worker: int) -> None:
        """Book this piece and those after it, if none before it is missing."""
        study, early = self.study, self._early
        have, errors = study.observations.have, study.observations.errors
        early[i, start] = done, worker
        self._failed[i] |= done.block.error is not None
        while i not in errors and (i, have[i]) in early:
            done, worker = early.pop((i, int(have[i])))
            # Switches are counted in the order of simulating, which is not that of booking.
            study.ledger.current[worker] = done.previous if study.ledger.visited[i] else -1
            study.systems[i]._skip(done.block.values)
            study.book(i, done.block, done.seconds, worker)
            self._untuned[i] = False
        asked = int(self._backlog.asked[i])
        if i in self._arrivals and have[i] >= asked > 0 and i not in errors:
            target = study.planner.target(i, asked, self._arrivals.pop(i))
            self._backlog.extend(np.array([i]), np.array([target]))

    def _lose(self, loss: Loss) -> None:
        self._current.pop(loss.lane, None)
        self._placement.lose(loss.lane, [r for task in loss.requests for r in task.releases])
        for task in loss.requests:
            if (piece := self._retries.lose(task)) is not None:
                fault = Fault(
                    f"killed its worker in each of {TRIES} tries. It may crash in compiled code, "
                    "call os._exit or run out of memory."
                )
                error = self.study.systems[piece.system]._model_error(fault, piece.start + 1)
                done = Done(Block(np.empty(0), error=error), None, 0.0, piece.system, None)
                self._arrive(piece.system, piece.start, done, 0)
