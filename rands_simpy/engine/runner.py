"""Runners simulate what the procedure is short of. This one does it in the calling process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from array import array
from collections import OrderedDict
from collections.abc import Sequence
from time import perf_counter

from rands_simpy._arrays import Ints
from rands_simpy.engine.budget import OutOfBudget
from rands_simpy.engine.study import Study
from rands_simpy.systems import State
from rands_simpy.systems.source import PilotOutOfTime

_STEP_SECONDS = 0.2  # finished work reaches the store and the progress display this often
_LARGEST_STEP = 1 << 20
_TIMED_SECONDS = 1e-4  # a sample this slow is worth timing by itself
_MOST_READY = 20_000  # systems that keep their cursors, besides long runs


class Runner(ABC):
    """Every block goes to ``study.book``, in order for each system.

    Where a store has supplied observations, the system's driver already stands after them.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.max_live = study.options.max_live
        long_runs = int(study.table.is_long_run.sum())
        study.planner.evicts = self.max_live is not None and long_runs > self.max_live

    @abstractmethod
    def supply(self, systems: Ints, needed: Ints) -> None:
        """Return once each system has its count, or one has an error that keeps it short.

        If the time runs out first, ``study.budget.check_time`` raises.
        """

    @abstractmethod
    def retire(self, i: int) -> None:
        """System ``i`` is eliminated. Free its run, after giving its state to any store."""

    @abstractmethod
    def keep_states(self) -> None:
        """Give ``study.keep_state`` the states of the live runs, now or as soon as may be."""

    def finish(self) -> None:  # noqa: B027 (workers keep their runs until they are closed)
        """The procedure has ended. Free the runs in this process, so that the checks have room."""

    def confirm(self, winners: Sequence[int], metrics: Sequence[str] | None) -> None:  # noqa: B027
        """Before a result: raise unless the systems were simulated as this process would have.

        ``metrics`` matter beside those that are compared or limited. ``None`` stands for all.
        """

    @abstractmethod
    def close(self) -> None:
        """Free everything, whatever has happened."""


class SerialRunner(Runner):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._live: dict[int, None] = {}  # the most recently simulated is last
        self._kept: dict[int, int] = {}  # the count at which the store last got a state
        self._ready: OrderedDict[int, None] = OrderedDict()  # the most recently simulated is last
        self._paces = array("d", [0.0]) * study.table.k  # seconds per sample, where timed
        self._slowdown = 0.0  # the seconds by which first samples after a switch passed the pace
        self._arrivals = 0  # how many such samples were timed

    def supply(self, systems: Ints, needed: Ints) -> None:
        study, available = self.study, self.study.table.available
        order = study.planner.order(systems)
        if study.planner.enabled and (current := study.ledger.current.get(0)) is not None:
            order = order[(systems[order] != current).argsort(kind="stable")]
        looks_ahead = study.planner.saves_switches
        for i, count in zip(systems[order].tolist(), needed[order].tolist(), strict=True):
            if study.table.k > _MOST_READY:
                self._make_ready(i)
            if looks_ahead:
                self._visit(i, count)
            else:
                self._simulate(i, count - int(available[i]))
            if available[i] < count:
                return

    def _make_ready(self, i: int) -> None:
        """To save memory, drop the cursor of the system that has waited longest. It is rebuilt."""
        table, ready = self.study.table, self._ready
        if i in ready:
            ready.move_to_end(i)
        elif not (driver := table.drivers[i]).is_long_run:
            ready[i] = None
            if i in table.tuned:
                driver.seek(driver.count, tuned=table.tuned[i])
            if len(ready) > _MOST_READY:
                table.drivers[ready.popitem(last=False)[0]].forget()

    def _visit(self, i: int, needed: int) -> None:
        planner, table = self.study.planner, self.study.table
        start = int(table.available[i])
        block = table.drivers[i].source.block or 1
        quick = planner.quick_target(i, needed, block)
        self._simulate(i, (quick or needed) - start)
        if quick is None and (quick := planner.quick_target(i, needed, block)):
            self._simulate(i, quick - needed)
        while quick is None and i not in table.errors:
            more = planner.next_step(i, needed, start)
            if not more:
                break
            self._simulate(i, more)

    def _simulate(self, i: int, n: int) -> None:
        study, driver = self.study, self.study.table.drivers[i]
        ledger = study.ledger
        while n > 0 and i not in study.table.errors:
            study.budget.check_time()
            if driver.is_long_run:
                self._make_room(i)
            pace = self._paces[i]
            arriving = ledger.current.get(0) != i
            if not pace:  # another system's pace says only whether this one is trivial
                trivial = ledger.samples and ledger.sample_seconds * n < _TIMED_SECONDS * 10
                step = n if trivial else 1
            elif arriving and pace > _TIMED_SECONDS:
                step = 1
            else:
                seconds = min(_STEP_SECONDS, study.budget.seconds_left())
                step = int(min(seconds / pace, 16 * driver.count + 16, _LARGEST_STEP))
            step = min(n, max(step, 1))
            began = perf_counter()
            try:  # the step has a limit in seconds too, as the pace may have been far off
                block = driver.draw(step, 2 * _STEP_SECONDS, study.budget.seconds_left())
            except PilotOutOfTime:
                raise OutOfBudget("max_seconds") from None
            seconds, step = perf_counter() - began, len(block.values) or step
            sampling = max(seconds - block.switching_seconds, 1e-9)
            if arriving and step == 1 and pace:
                self._slowdown += sampling - pace
                self._arrivals += 1
                study.planner.hidden_seconds = max(self._slowdown / self._arrivals, 0.0)
            else:
                self._paces[i] = sampling / step
            study.book(i, block, seconds)
            n -= step

    def _make_room(self, i: int) -> None:
        self._live.pop(i, None)
        if self.max_live is not None and len(self._live) >= self.max_live:
            # Systems come round in turn, so the one simulated last is needed last.
            evicted, _ = self._live.popitem()
            began = perf_counter()
            state = self.study.table.drivers[evicted].pause()
            self.study.ledger.book_saving(perf_counter() - began)
            self.study.planner.replays = not self.study.table.drivers[evicted].has_snapshot
            self._keep(evicted, state)
        self._live[i] = None

    def _keep(self, i: int, state: State | None = None) -> None:
        study = self.study
        if study.keep_state is not None and self._kept.get(i) != study.table.drivers[i].count:
            began = perf_counter()
            study.keep_state(i, state or study.table.drivers[i].checkpoint())
            study.ledger.switching_seconds += perf_counter() - began
            self._kept[i] = study.table.drivers[i].count

    def retire(self, i: int) -> None:
        if i in self._live:
            del self._live[i]
            self._keep(i)
        self.study.table.drivers[i].close()

    def finish(self) -> None:
        for i in list(self._live):
            self.retire(i)

    def keep_states(self) -> None:
        for i in self._live:
            self._keep(i)

    def close(self) -> None:
        for i in self._live:
            self.study.table.drivers[i].close()
        self._live.clear()
