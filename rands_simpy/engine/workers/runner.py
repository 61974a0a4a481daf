"""The runner that simulates on workers: it gives them tasks, and books the answers in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.runner import Runner
from rands_simpy.engine.study import Study
from rands_simpy.engine.workers.arguments import open_pool
from rands_simpy.engine.workers.audit import Audit
from rands_simpy.engine.workers.backends.pool import Loss, Pool, Reply
from rands_simpy.engine.workers.messages import Done, Piece, Task, Terms
from rands_simpy.engine.workers.reports import LONGEST_NAME
from rands_simpy.engine.workers.retries import TRIES, Retries
from rands_simpy.engine.workers.roster import Roster
from rands_simpy.engine.workers.scheduling.backlog import Backlog
from rands_simpy.engine.workers.scheduling.placement import Placement
from rands_simpy.engine.workers.worker_side.simulator import Simulator
from rands_simpy.systems.source import Block, Fault
from rands_simpy.systems.under_way import Place

_OVERRUN = 5  # times the usual length of a task
_NO_ROWS: Ints = np.empty((0, 3), dtype=np.int64)


def parallel_runner(study: Study) -> Runner:
    drivers = study.table.drivers
    roster = Roster(drivers)
    pool = open_pool(Simulator(roster), drivers, study.options)
    return ParallelRunner(study, pool, roster, Audit(study.options.executor, pool.differences))


class _Arrival(NamedTuple):
    block: Block
    seconds: float
    worker: int
    previous: int  # the system that the worker simulated before


class ParallelRunner(Runner):
    """Work that looks ahead is left under way between calls of ``supply``."""

    def __init__(self, study: Study, pool: Pool, roster: Roster, audit: Audit) -> None:
        super().__init__(study)
        table = self._table = study.table
        self._pool = pool
        self._roster = roster
        self._audit = audit
        self._reused = table.available.copy()
        self._placement = Placement(study, pool)
        self._has_long_runs = bool(table.is_long_run.any())
        self._backlog = Backlog(study, pool)
        self._retries = Retries()
        # Where switches are dear, a task visits one system, for as long as the planner says.
        self._visits = bool(study.planner.switch_cost) or (study.planner.evicts and pool.pinned)
        self._visit_starts: dict[int, int] = {}  # a visit not yet planned -> the count at its start
        self._is_short = np.zeros(table.k, dtype=bool)  # the systems that ``supply`` is waiting for
        self._short = 0  # how many they are
        self._is_stopped = False  # by an error of one of them
        self._current: dict[int, int] = {}  # lane -> the system last given to it
        self._latest: dict[int, float] = {}  # lane -> the seconds that its last task should take
        self._early: dict[tuple[int, int], _Arrival] = {}  # by system and start
        self._failed: set[int] = set()
        # A pilot must be run once only, so the rest of its system waits for what it finds.
        self._untuned = {
            i
            for i, driver in enumerate(table.drivers)
            if getattr(driver.design, "warmup", 0) == "auto"
            and not driver.is_long_run
            and not table.available[i]
        }
        self._may_wait = table.is_long_run.copy()  # those that not every lane can always take
        self._may_wait[list(self._untuned)] = True

    def supply(self, systems: Ints, needed: Ints) -> None:
        table, planner = self._table, self.study.planner
        self._placement.want(systems)
        order = _places_in_order(systems)
        if plans_visits := self._visits and planner.enabled:
            order.sort()
            order = order[planner.order(systems[order])]
        systems, needed = systems[order], needed[order]
        visited = self._backlog.ask(systems, needed)
        if plans_visits:
            starts = table.available[visited].tolist()
            self._visit_starts = dict(zip(visited.tolist(), starts, strict=True))
        if self._short:  # the last call was cut off
            self._is_short[:] = False
        short = systems[table.available[systems] < needed]
        self._is_short[short], self._short = True, len(short)
        self._is_stopped = any(self._is_short[i] for i in table.errors)
        with self._pool.noting_interrupts():
            self._wait()

    def _wait(self) -> None:
        while self._short and not self._is_stopped:
            self.study.budget.check_time()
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

    def confirm(self, winners: Sequence[int], metrics: Sequence[str] | None) -> None:
        try:
            self._audit.conclude(self.study, winners, metrics, self._reused)
        except ArgumentError as error:  # a store then knows not to insist on what they made
            for i in np.flatnonzero(self._table.visited).tolist():
                self._table.errors.setdefault(i, error)
            raise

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
                if len(task.rows) or task.releases:
                    self._pool.submit(lane, task, self._about)
                elif not self._has_long_runs and not self._visits:
                    return  # the other lanes would find no more

    def _about(self, task: Task) -> str:
        if not len(task.rows):
            return f'saving system "{self._table.names[task.releases[0].system]}"'
        i, start, n = task.rows[0].tolist()
        driver, more = self._table.drivers[i], len(task.rows) - 1
        numbers = (
            f"observations {start + 1} to {start + n}" if n > 1 else f"observation {start + 1}"
        )
        others = f", and {more:,} more systems" if more else ""
        return f'{numbers} of system "{driver.name}" with seed {driver.seed}{others}'

    def _may_queue(self, lane: int) -> bool:
        """Whether to queue a second task. Behind a long one, it might hold up urgent work."""
        if self._visits or self._latest.get(lane, np.inf) > 4 * self._pool.task_seconds:
            return False
        return not self._retries.has(lambda p: self._is_asked(p) and p.system not in self._failed)

    def _is_asked(self, piece: Piece) -> bool:
        """Whether the procedure needs a lost piece. One that only looked ahead can wait."""
        return bool(piece.start < self._table.asked[piece.system])

    def _can_continue(self, i: int, lane: int) -> bool:
        """Whether system ``i`` can go on in ``lane`` without a run being built there."""
        return not self._table.is_long_run[i] or self._placement.can_continue(i, lane)

    def _is_held_up(self, i: int) -> bool:
        waits_for_pilot = i in self._untuned and self._table.issued[i] > 0
        return bool(i in self._failed or waits_for_pilot or self._retries.is_waiting(i))

    def _task(self, lane: int, *, idle: bool) -> Task:
        table, placement = self._table, self._placement
        releases, may_open = placement.releases(lane), placement.may_open(lane)

        def fits(piece: Piece) -> bool:
            here = self._can_continue(piece.system, lane) or may_open(piece.system)
            return here and self._is_asked(piece)

        retried = self._retries.take(fits, self._is_of_long_run) if idle else []
        rows, seconds = (np.array(retried), np.inf) if retried else self._rows(lane, idle=idle)
        systems, terms = rows[:, 0].tolist(), {}
        for row, i in enumerate(systems if self._has_long_runs or table.tuned else ()):
            if table.is_long_run[i]:
                before = systems[row - 1] if row else self._current.get(lane)
                releases += placement.enter(i, lane, before)
                state, then = placement.state_to_send(i), placement.after_piece(i)
                terms[row] = Terms(table.tuned.get(i), table.drivers[i].checksum, state, then)
            elif i in table.tuned:
                terms[row] = Terms(table.tuned[i])
        if systems:
            self._current[lane], self._latest[lane] = systems[-1], seconds
        # If replications turn slow, a store should not have to wait for all that were asked for.
        most = np.inf if self.study.keep_state is None else _OVERRUN * self._pool.task_seconds
        pickles, left = self._roster.pickles(systems), self.study.budget.seconds_left()
        return Task(releases, rows, pickles, terms, len(retried) == 1, most, left)

    def _is_of_long_run(self, piece: Piece) -> bool:
        return bool(self._table.is_long_run[piece.system])

    def _those(self, systems: Ints, passes: Callable[[int], bool]) -> NDArray[np.bool_]:
        """True for each system that never waits, and for each other one that ``passes``."""
        passed = ~self._may_wait[systems]
        if not passed.all():
            (others,) = (~passed).nonzero()
            passed[others] = [*map(passes, systems[others].tolist())]
        return passed

    def _rows(self, lane: int, *, idle: bool) -> tuple[Ints, float]:
        """The next task's pieces, and the seconds that they should take."""
        table, backlog, current = self._table, self._backlog, self._current.get(lane, -1)

        def is_ready(i: int) -> bool:
            return self._can_continue(i, lane) and not self._is_held_up(i)

        def ready(systems: Ints) -> NDArray[np.bool_]:
            return self._those(systems, is_ready)

        is_open = current >= 0 and table.issued[current] < table.planned[current]
        wanted = is_open and (self._visits or table.issued[current] < table.asked[current])
        stays = wanted and is_ready(current)
        if self._has_long_runs and not stays and not len(backlog.needed.first(1, ready)):
            may_open = self._placement.may_open(lane)
            new = backlog.needed.first(
                1, lambda s: self._those(s, lambda i: may_open(i) and not self._is_held_up(i))
            )
            if len(new):
                return backlog.cut(new, 1)[0], np.inf
        systems = backlog.with_work(ready)
        if not self._visits:
            has_more = backlog.look_ahead(ready, systems, idle=idle)
        else:  # going on with the same system costs no switch
            has_more = not len(systems) and backlog.look_ahead(
                lambda s: (s == current) & ready(s), systems, idle=idle
            )
        if has_more:
            systems = backlog.with_work(ready)
        # Joining another lane's system is the last resort, and staying saves a switch.
        elsewhere = np.array([i for other, i in self._current.items() if other != lane])
        is_ahead = table.issued[systems] >= table.asked[systems]
        systems = systems[np.lexsort(((systems[:, None] == elsewhere).any(axis=1), is_ahead))]
        if stays:
            systems = np.concatenate([[current], systems[systems != current]])
        if not len(systems):
            return _NO_ROWS, 0.0
        return backlog.cut(systems, 1 if self._visits else None)

    def _take_in(self, reply: Reply) -> None:
        self.study.budget.workers_have_started()
        task: Task = reply.request
        done: Done = reply.value
        for release, outcome in zip(task.releases, done.released, strict=True):
            self._placement.released(release, outcome)
        begun = task.rows[: len(done.sizes)]
        if unbegun := task.pieces(len(begun)):  # for lack of time
            self._retry(unbegun)
            for piece in unbegun:
                self._placement.not_simulated(piece.system)
        drivers, audit, previous = self._table.drivers, self._audit, done.previous
        sizes, sampling = begun[:, 2].copy(), []
        pieces = zip(begun.tolist(), done.blocks(), done.seconds, strict=True)
        for row, ((i, start, n), block, seconds) in enumerate(pieces):
            if (made := len(block.values)) < n and block.error is None:
                self._retry([Piece(i, start + made, n - made)])
                sizes[row] = made
            # Audit before booking, so that a store never gets values that the audit rejects.
            if audit.note(drivers[i], start, block, seconds) and self.study.keep_state is not None:
                audit.settle()
            sampling.append(max(seconds - block.switching_seconds, 0.0))
            self._arrive(i, start, _Arrival(block, seconds, reply.worker, previous))
            if drivers[i].is_long_run:
                self._placement.simulated(i, done.endings[row])
            previous = i
        self._backlog.note_times(begun[:, 0], sizes, np.array(sampling))

    def _arrive(self, i: int, start: int, first: _Arrival) -> None:
        """Book this piece and those after it, if none before it is missing."""
        study, table, early = self.study, self._table, self._early
        if first.block.error is not None:
            self._failed.add(i)
            self._may_wait[i] = True
        if start != table.available[i]:
            early[i, start] = first
            return
        arrival: _Arrival | None = first
        while arrival is not None and i not in table.errors:
            block, seconds, worker, previous = arrival
            # Switches are counted in the order of simulating, which is not that of booking.
            study.ledger.current[worker] = previous if table.visited[i] else -1
            table.drivers[i].skip(block.values)
            study.book(i, block, seconds, worker)
            self._untuned.discard(i)
            start += len(block.values)
            arrival = early.pop((i, start), None)
        if not self._is_short[i]:
            return
        if start < (asked := int(table.asked[i])):
            self._is_stopped |= i in table.errors
            return
        self._is_short[i] = False
        self._short -= 1
        if i in self._visit_starts and i not in table.errors:
            target = study.planner.target(i, asked, self._visit_starts.pop(i))
            self._backlog.extend(np.array([i]), np.array([target]))

    def _retry(self, pieces: list[Piece], *, ran_alone: bool = False) -> Piece | None:
        self._may_wait[[piece.system for piece in pieces]] = True
        return self._retries.lose(pieces, ran_alone=ran_alone)

    def _lose(self, loss: Loss) -> None:
        self._current.pop(loss.lane, None)
        self._placement.lose(loss.lane, [r for task in loss.requests for r in task.releases])
        for task in loss.requests:
            if loss.stuck is not None and task is loss.requests[0]:
                self._retry(self._time_out(task.pieces(), loss.stuck))
            elif (piece := self._retry(task.pieces(), ran_alone=task.alone)) is not None:
                fault = Fault(
                    f"killed its worker in each of {TRIES} tries. It may crash in compiled code, "
                    "call os._exit or run out of memory."
                )
                error = self._table.drivers[piece.system].model_error(fault, piece.start + 1)
                self._fail(piece.system, piece.start, error)

    def _time_out(self, pieces: list[Piece], stuck: Place) -> list[Piece]:
        """Put the error in the place of the stuck observation. Returns what is to be made again."""
        error = stuck.timeout_error(self.study.options.timeout or 0)
        for piece in pieces:
            i, start, n = piece
            if self._table.names[i][:LONGEST_NAME] == stuck.system:
                before = min(max(stuck.number - start, 0), n - 1)
                self._fail(i, start + before, error)
                others = [other for other in pieces if other is not piece]
                return [*others, Piece(i, start, before)] if before else others
        raise error  # it was saving a run that was to leave the worker

    def _fail(self, i: int, start: int, error: Exception) -> None:
        self._arrive(i, start, _Arrival(Block(np.empty(0), error=error), 0.0, 0, i))


def _places_in_order(systems: Ints) -> Ints:
    """The place of each system that is listed, from the lowest to the highest, and only once."""
    order: Ints = systems.argsort(kind="stable")
    ordered = systems[order]
    places: Ints = order[np.concatenate([[True], ordered[1:] != ordered[:-1]])]
    return places
