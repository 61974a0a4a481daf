"""How far each system is to be simulated, and how that is cut into pieces for workers.

In the system table, the procedure has ``asked`` for so many observations, ``planned`` adds
look-ahead, and so many have been ``issued`` to workers. None of this can change a decision.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from itertools import islice

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.study import Study
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.messages import Piece

_PIECE_SECONDS = 1e-4  # about what a piece costs apart from its samples
_SHORTEST_SECONDS = 20 * _PIECE_SECONDS
_FEW = 32  # observations of look-ahead that are allowed even while a system has fewer than that
_NONE: Ints = np.empty(0, dtype=np.int64)


class Backlog:
    """Systems with work to issue wait in two queues. A task looks only at their fronts."""

    def __init__(self, study: Study, pool: Pool) -> None:
        self.needed: OrderedDict[int, None] = OrderedDict()  # issued < asked
        self.ahead: OrderedDict[int, None] = OrderedDict()  # asked <= issued < planned
        self._study = study
        self._table = study.table
        self._pool = pool
        self._limits: Ints | None = None
        self._under_cap = True  # whether max_samples leaves room to look ahead
        self._in_stage: set[int] = set()  # asked for since the procedure last set limits
        self._least_ahead = _NONE  # those of them that are next in turn for look-ahead
        self._table.issued[:] = self._table.available

    def ask(self, systems: Ints, needed: Ints) -> Ints:
        """Queue the systems in the order given. Returns those whose plans fell short."""
        table, planner = self._table, self._study.planner
        if (limits := planner.limits()) is not self._limits:
            self._start_stage(limits)
        if self._study.anytime:
            for i in [i for i in self._in_stage if table.suspended[i]]:
                self.drop(i)
        table.asked[systems] = needed
        self._in_stage.update(systems.tolist())
        self._least_ahead = _NONE
        # The planner counts the observations that are in, and not those under way.
        self._under_cap = planner.fits_cap(table.issued, table.asked)
        short = np.maximum(table.planned[systems], table.issued[systems]) < needed
        table.planned[systems[short]] = needed[short]
        for i in systems.tolist():
            self._requeue(i)
        systems, needed = systems[short], needed[short]
        if len(systems) and not planner.certain:
            self.extend(systems, self._rounded(systems, needed + self._steps(systems) - 1))
        return systems

    def _start_stage(self, limits: Ints | None) -> None:
        """New limits mean a new stage, to which the earlier plans do not apply."""
        self._limits = limits
        for i in list(self._in_stage):
            self._table.planned[i] = 0
        for systems in (self.needed, self.ahead, self._in_stage):
            systems.clear()

    def _requeue(self, i: int) -> None:
        table = self._table
        issued = table.issued[i]
        queue = self.needed if issued < table.asked[i] else self.ahead
        (self.ahead if queue is self.needed else self.needed).pop(i, None)
        if issued < table.planned[i]:
            queue[i] = None
        else:
            queue.pop(i, None)

    def extend(self, systems: Ints, counts: Ints) -> None:
        """Plan up to ``counts``, as far as the procedure's limits and the study's caps allow."""
        if not self._under_cap or not self._study.planner.ceiling(int(systems[0])):
            return
        counts = self._allowed(systems, counts)
        self._table.planned[systems] = np.maximum(self._table.planned[systems], counts)
        for i in systems.tolist():
            self._requeue(i)

    def drop(self, i: int) -> None:
        self._table.planned[i] = self._table.asked[i] = 0
        self._in_stage.discard(i)
        self._least_ahead = _NONE
        self._requeue(i)

    @property
    def _most_pieces(self) -> int:
        """The most that can fit in one task."""
        return int(self._pool.task_seconds / _PIECE_SECONDS) + 1

    def with_work(self, allowed: Callable[[int], bool]) -> list[int]:
        """The first of the ``allowed`` systems that have work to issue: enough to fill a task."""
        most = self._most_pieces + len(self._pool.lanes)
        needed = list(islice(filter(allowed, self.needed), most))
        return needed + sorted(islice(filter(allowed, self.ahead), most - len(needed)))

    def look_ahead(self, allowed: Callable[[int], bool], only: int | None = None) -> None:
        """If less than a task's work is open, plan more for the systems that are least ahead."""
        if self._study.planner.certain or not self._study.planner.enabled:
            return
        lacking = self._pool.task_seconds - self._open_seconds(self.with_work(allowed))
        if lacking <= 0:
            return
        if only is None:
            if len(self._least_ahead) < self._most_pieces:
                self._least_ahead = self._by_lead(sorted(self._in_stage))
            front = self._least_ahead[: self._most_pieces].tolist()
        else:
            front = [only] if only in self._in_stage else []
        systems = self._by_lead([i for i in front if allowed(i)])
        steps = self._steps(systems)
        spent = np.cumsum(steps * self.paces(systems) + _PIECE_SECONDS)
        most = int(np.searchsorted(spent, lacking)) + 1
        self._least_ahead = self._least_ahead[most if len(systems) else len(front) :]
        if len(systems := systems[:most]):
            self.extend(systems, self._rounded(systems, self._reached(systems) + steps[:most]))

    def _by_lead(self, listed: list[int]) -> Ints:
        """Those that may go further ahead of the procedure, with the least ahead first."""
        systems = np.array(listed, dtype=np.int64)
        asked, reached = self._table.asked[systems], self._reached(systems)
        furthest = asked + np.maximum(asked // 2, max(_FEW, 2 * len(self._pool.lanes)))
        may = reached < self._allowed(systems, furthest)
        return systems[may][np.argsort((reached - asked)[may], kind="stable")]

    def _allowed(self, systems: Ints, counts: Ints) -> Ints:
        counts = np.minimum(counts, self._table.used[systems] + self._study.planner.most_ahead())
        return counts if self._limits is None else np.minimum(counts, self._limits[systems])

    def _reached(self, systems: Ints) -> Ints:
        return np.maximum(self._table.planned[systems], self._table.issued[systems])

    def _open_seconds(self, listed: list[int]) -> float:
        systems = np.array(listed, dtype=np.int64)
        left = self._table.planned[systems] - self._table.issued[systems]
        return float(left @ self.paces(systems)) + _PIECE_SECONDS * len(systems)

    def _steps(self, systems: Ints) -> Ints:
        """An eighth of the count so far, which bounds the waste, but enough to be worth sending."""
        counts, paces = self._table.asked[systems], self.paces(systems)
        steps = np.minimum(counts / 8, self._pool.task_seconds / paces)
        steps = np.maximum(steps, np.minimum(_SHORTEST_SECONDS / paces, np.maximum(counts, _FEW)))
        # Each return to a paused run rebuilds it. Doubling keeps replay in proportion.
        rebuilt = counts if self._study.planner.replays else counts / 4
        paused = self._table.is_long_run[systems] & (not self._pool.pinned)
        return np.maximum(np.where(paused, rebuilt, steps), 1).astype(np.int64)

    def _rounded(self, systems: Ints, counts: Ints) -> Ints:
        return np.array([*map(self._whole_stretches, systems.tolist(), counts.tolist())])

    def _whole_stretches(self, i: int, count: int) -> int:
        """A sampler draws a stretch at once, so two workers must not each draw half of one."""
        return sum(self._table.drivers[i].source.stretch(count - 1))

    def paces(self, systems: Ints) -> Floats:
        """Seconds for each sample. Until one is timed, a sample is taken to fill a task."""
        ledger, timed = self._study.ledger, self._table.recent_samples[systems]
        usual = ledger.sample_seconds if ledger.samples else 10 * self._pool.task_seconds
        own = self._table.recent_seconds[systems] / np.maximum(timed, 1)
        return np.where(timed > 0, own, usual)

    def note_time(self, i: int, n: int, seconds: float) -> None:
        table = self._table
        table.recent_seconds[i] = table.recent_seconds[i] / 2 + max(seconds, 1e-9)
        table.recent_samples[i] = table.recent_samples[i] / 2 + n

    def cut(self, systems: list[int], most: int | None) -> tuple[list[Piece], float]:
        """A task's pieces from the first of ``systems``, and the seconds that they will take."""
        pieces: list[Piece] = []
        table, spent = self._table, 0.0
        seconds, planner = self._pool.task_seconds, self._study.planner
        if planner.certain or not planner.ceiling(systems[0]):
            # Tasks shrink as the work runs out, so that the workers finish together.
            share = self._open_seconds(systems) / len(self._pool.lanes)
            if len(systems) < self._most_pieces:
                seconds = min(max(share, seconds / 8), seconds)
        for i, pace in zip(systems[:most], self.paces(np.array(systems)), strict=False):
            start, fits = int(table.issued[i]), round((seconds - spent) / pace)
            if pieces and fits < 1:
                break
            end = int(table.planned[i])
            if self._pool.pinned or not table.is_long_run[i]:
                trusted = 16 * int(table.available[i]) + 2 * _FEW  # an early pace may be far off
                end = min(end, self._whole_stretches(i, start + max(min(fits, trusted), 1)))
            table.issued[i] = end
            self._requeue(i)
            pieces.append(Piece(i, start, end - start))
            spent += (end - start) * pace + _PIECE_SECONDS
        return pieces, spent
