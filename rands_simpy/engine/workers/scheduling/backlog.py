"""How far each system is to be simulated, and how that is cut into pieces for workers.

In the system table, the procedure has ``asked`` for so many observations, ``planned`` adds
look-ahead, and so many have been ``issued`` to workers. None of this can change a decision.
"""

from __future__ import annotations

import math

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.study import Study
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.scheduling.system_queue import SystemQueue, Test
from rands_simpy.procedures._protocol import MANY_SYSTEMS

_PIECE_SECONDS = 5e-5  # about what a piece costs apart from its samples
_SHORTEST_SECONDS = 40 * _PIECE_SECONDS
_FEW = 32  # observations of look-ahead that are allowed even while a system has fewer than that
_STEP_SHARE = 32  # a step of look-ahead is one part in this many of the system's count
_MOST_RECENT = 4096  # systems that look-ahead chooses from
_LONGEST = 3  # times the usual length of a task, while much work is open
_PLENTY_TASKS, _PLENTY_SAMPLES = 4, 32  # for each worker
_PLENTY_AMONG_MANY = 4  # samples for each worker
_WORTH_SENDING = 8  # samples in a piece, however quick they are


class Backlog:
    """One queue has the systems that the procedure waits for, and one those to look ahead on."""

    def __init__(self, study: Study, pool: Pool) -> None:
        table = self._table = study.table
        asked, planned, issued = table.asked, table.planned, table.issued
        self.needed = SystemQueue(table.k, lambda s: issued[s] < np.minimum(asked[s], planned[s]))
        self._ahead = SystemQueue(
            table.k, lambda s: (asked[s] <= issued[s]) & (issued[s] < planned[s])
        )
        self._study = study
        self._pool = pool
        self._limits: Ints | None = None
        # Among many systems, most get no second round, so looking ahead on them is wasted.
        self._is_among_many = study.anytime and table.k >= MANY_SYSTEMS
        self._under_cap = True  # whether max_samples leaves room to look ahead
        self._is_plenty = False  # whether the latest request alone keeps every worker busy
        # The latest to be asked for since the procedure last set limits.
        self._recent = SystemQueue(table.k, lambda s: asked[s] > 0)
        self._latest_seconds = self._latest_samples = 0.0  # of any system, with older tasks halved
        issued[:] = table.available

    def ask(self, systems: Ints, needed: Ints) -> Ints:
        """Queue the systems in the order given. Returns those whose plans fell short."""
        table, planner = self._table, self._study.planner
        if (limits := planner.limits()) is not self._limits:
            self._start_stage(limits)
        earlier, recent = self.needed.clear(), self._recent.clear()
        if self._study.anytime:
            for listed in (earlier, recent, self._ahead.systems):
                self.drop(listed[table.suspended[listed]])
        table.asked[systems] = needed
        self._recent.add(systems[:_MOST_RECENT])
        self._recent.add(recent[: _MOST_RECENT - len(self._recent.systems)])
        # The planner counts the observations that are in, and not those under way.
        self._under_cap = planner.fits_cap(table.issued, table.asked)
        is_short = self._reached(systems) < needed
        short, needed = systems[is_short], needed[is_short]
        table.planned[short] = needed
        self.needed.add(earlier)
        self.needed.add(systems)
        self._is_plenty = False
        if len(short) and self._may_look_ahead:
            self._is_plenty = self._holds_plenty(short)
            self._plan_beyond(short, needed)
        return short

    def _plan_beyond(self, systems: Ints, counts: Ints) -> None:
        """Add a step to each count, or only the rest of its stretch if there is plenty of work."""
        if not self._is_plenty:
            counts = counts + self._steps(systems) - 1
        elif self._is_among_many:  # the rest of a first stretch would seldom be used
            is_back = self._table.issued[systems] > 0
            systems, counts = systems[is_back], counts[is_back]
        if len(systems):
            self.extend(systems, self._rounded(systems, counts))

    def _start_stage(self, limits: Ints | None) -> None:
        """New limits mean a new stage, to which the earlier plans do not apply."""
        self._limits = limits
        for queue in (self.needed, self._ahead, self._recent):
            self._table.planned[queue.clear()] = 0

    def _holds_plenty(self, systems: Ints) -> bool:
        """Whether their pieces are worth sending as they are, and fill many tasks of each lane."""
        table, lanes = self._table, len(self._pool.lanes)
        sizes = table.planned[systems] - table.issued[systems]
        samples, seconds = sizes.sum(), float(sizes @ self.paces(systems))
        if table.is_long_run[systems].any():  # such a run can occupy only one lane
            return False
        if self._is_among_many:
            return bool(samples >= _PLENTY_AMONG_MANY * lanes)
        is_brief = seconds < _PLENTY_TASKS * lanes * self._pool.task_seconds
        if is_brief or samples < _PLENTY_SAMPLES * lanes:
            return False
        are_large = samples >= _WORTH_SENDING * len(systems)
        return bool(self._study.anytime or are_large or seconds >= _SHORTEST_SECONDS * len(systems))

    @property
    def _may_look_ahead(self) -> bool:
        planner = self._study.planner
        return planner.enabled and not planner.certain and self._under_cap

    def extend(self, systems: Ints, counts: Ints) -> None:
        """Plan up to ``counts``, as far as the procedure's limits and the study's caps allow."""
        if not self._under_cap or not self._study.planner.ceiling(int(systems[0])):
            return
        counts = self._allowed(systems, counts)
        self._table.planned[systems] = np.maximum(self._table.planned[systems], counts)
        self._ahead.add(systems)

    def drop(self, systems: int | Ints) -> None:
        self._table.planned[systems] = self._table.asked[systems] = 0

    @property
    def _longest_task(self) -> float:
        """A store, and a study that is timed, should not wait long for what has been made."""
        is_awaited = self._study.keep_state is not None or self._study.budget.is_timed
        return self._pool.task_seconds * (1 if is_awaited else _LONGEST)

    @property
    def _task_ahead(self) -> float:
        """The seconds of a task that looks ahead.

        Each elimination wastes a part of the tasks under way, and each task has a fixed cost.
        Their sum is least if tasks grow as the root of the time that the study has taken.
        """
        pool = self._pool
        lanes = max(len(pool.lanes), 1)
        balanced = math.sqrt(
            pool.task_cost * self._study.ledger.sampling_seconds / (lanes * pool.depth)
        )
        return min(max(balanced, 4 * lanes * pool.task_cost), pool.task_seconds)

    def with_work(self, allowed: Test) -> Ints:
        """The first of the ``allowed`` systems that have work to issue: enough to fill a task."""
        most = int(self._longest_task / _PIECE_SECONDS) + len(self._pool.lanes) + 1
        needed = self.needed.first(most, allowed)
        if len(needed) == most or not len(ahead := self._ahead.first(most - len(needed), allowed)):
            return needed
        leads = self._table.issued[ahead] - self._wanted(ahead)
        return np.concatenate([needed, ahead[leads.argsort(kind="stable")]])

    def look_ahead(self, allowed: Test, listed: Ints, *, idle: bool) -> bool:
        """If ``listed`` have less than a task's work open, plan more for the least ahead.

        Returns whether it did. After a request with plenty of work, only a lane that is ``idle``
        looks ahead, and not for an anytime procedure, whose next round may be on other systems.
        """
        if not self._may_look_ahead or (self._is_plenty and (self._study.anytime or not idle)):
            return False
        if (lacking := self._task_ahead - self._open_seconds(listed)) <= 0:
            return False
        systems = self._recent.first(_MOST_RECENT, allowed)
        wanted, reached = self._wanted(systems), self._reached(systems)
        furthest = wanted + np.maximum(wanted // 2, max(_FEW, 2 * len(self._pool.lanes)))
        (places,) = (reached < self._allowed(systems, furthest)).nonzero()
        if not len(places):
            return False
        places = places[(reached - wanted)[places].argsort(kind="stable")]
        systems, reached = systems[places], reached[places]
        steps = self._steps(systems)
        spent = (steps * self.paces(systems) + _PIECE_SECONDS).cumsum()
        most = int(spent.searchsorted(lacking)) + 1
        self.extend(systems[:most], self._rounded(systems[:most], (reached + steps)[:most]))
        return True

    def _allowed(self, systems: Ints, counts: Ints) -> Ints:
        counts = np.minimum(counts, self._table.used[systems] + self._study.planner.most_ahead())
        return counts if self._limits is None else np.minimum(counts, self._limits[systems])

    def _wanted(self, systems: Ints) -> Ints:
        """The counts that the procedure has asked for or used. It uses what is ready unasked."""
        return np.maximum(self._table.asked[systems], self._table.used[systems])

    def _reached(self, systems: Ints) -> Ints:
        return np.maximum(self._table.planned[systems], self._table.issued[systems])

    def _open_seconds(self, systems: Ints) -> float:
        if not len(systems):
            return 0.0
        left = self._table.planned[systems] - self._table.issued[systems]
        return float(left @ self.paces(systems)) + _PIECE_SECONDS * len(systems)

    def _steps(self, systems: Ints) -> Ints:
        """A share of the count so far, which bounds the waste, but enough to be worth sending."""
        counts, paces = self._wanted(systems), self.paces(systems)
        steps = np.minimum(counts / _STEP_SHARE, self._task_ahead / paces)
        steps = np.maximum(steps, np.minimum(_SHORTEST_SECONDS / paces, np.maximum(counts, _FEW)))
        if not self._pool.pinned:
            # Each return to a paused run rebuilds it. Doubling keeps replay in proportion.
            rebuilt = counts if self._study.planner.replays else counts / 4
            steps = np.where(self._table.is_long_run[systems], rebuilt, steps)
        return np.maximum(steps, 1).astype(np.int64)

    def _rounded(self, systems: Ints, counts: Ints) -> Ints:
        """Round up to the end of a sampler's stretch, so that two workers do not both draw it."""
        drivers, pairs = self._table.drivers, zip(systems.tolist(), counts.tolist(), strict=True)
        return np.array([sum(drivers[i].source.stretch(count - 1)) for i, count in pairs])

    def paces(self, systems: Ints) -> Floats:
        """Seconds for each sample. Until one is timed, a sample is taken to fill a task."""
        ledger, timed = self._study.ledger, self._table.recent_samples[systems]
        if self._latest_samples >= 1:  # the first samples may have included compiling the model
            usual = self._latest_seconds / self._latest_samples
        else:
            usual = ledger.sample_seconds if ledger.samples else 10 * self._pool.task_seconds
        own = self._table.recent_seconds[systems] / np.maximum(timed, 1)
        return np.where(timed > 0, own, usual)

    def note_times(self, systems: Ints, sizes: Ints, seconds: Floats) -> None:
        table = self._table
        table.recent_seconds[systems] = table.recent_seconds[systems] / 2 + seconds + 1e-9
        table.recent_samples[systems] = table.recent_samples[systems] / 2 + sizes
        self._latest_seconds = self._latest_seconds / 2 + float(seconds.sum()) + 1e-9
        self._latest_samples = self._latest_samples / 2 + int(sizes.sum())

    def cut(self, systems: Ints, most: int | None) -> tuple[Ints, float]:
        """A task's rows from the first of ``systems``, and the seconds that they will take."""
        table, pool = self._table, self._pool
        starts, paces = table.issued[systems], self.paces(systems)
        sizes = table.planned[systems] - starts
        # Tasks shrink as the work runs out, so that the workers finish together.
        share = (float(sizes @ paces) + _PIECE_SECONDS * len(systems)) / len(pool.lanes)
        is_last = self._is_plenty or not self._may_look_ahead
        shortest = pool.task_seconds / 8 if is_last else self._task_ahead
        seconds = min(max(share / pool.depth, shortest), self._longest_task)

        trusted = 16 * table.available[systems] + 2 * _FEW  # an early pace may be far off
        is_whole = table.is_long_run[systems] & (not pool.pinned)  # it is rebuilt for each piece
        limited = np.where(is_whole, sizes, np.minimum(sizes, trusted))
        costs = limited * paces + _PIECE_SECONDS
        fitting = np.rint((seconds - (costs.cumsum() - costs)) / paces)  # after the earlier pieces
        (late,) = (fitting[1:] < 1).nonzero()
        taken = slice(min(late[0] + 1 if len(late) else len(systems), most or len(systems)))
        systems, starts, sizes = systems[taken], starts[taken], sizes[taken]
        limited = np.minimum(limited[taken], np.maximum(fitting[taken], 1)).astype(np.int64)
        (parts,) = ((limited < sizes) & ~is_whole[taken]).nonzero()
        if len(parts):
            ends = self._rounded(systems[parts], starts[parts] + limited[parts])
            sizes[parts] = np.minimum(sizes[parts], ends - starts[parts])
        table.issued[systems] = starts + sizes
        self._ahead.add(systems)
        spent = float(sizes @ paces[taken]) + _PIECE_SECONDS * len(systems)
        return np.array([systems, starts, sizes]).T, spent
