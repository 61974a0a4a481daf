"""What those who are left waiting at the end of a run would have recorded.

``sim.record`` sees only the entities that got far enough, so an overloaded system looks better than
it is. This follows a repeat of one replication, stops its arrivals at the end, and lets it run on.
It guesses what is what, so its figure is evidence for a doubt and never an observation:

- an entity is a process of a function of which some process has finished, or an item in a Store;
- a source of arrivals is any other process that has started entities or put items, and has never
  taken an item.

It does not see entities that wait in a plain list with no process of their own.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from contextlib import suppress
from typing import Any

import simpy
from simpy.resources.store import StoreGet, StorePut

from rands_simpy.systems.accumulators import Tally
from rands_simpy.systems.derived import Values
from rands_simpy.systems.sim import Stopped
from rands_simpy.systems.simpy_run import Run


class LeftWaiting:
    """Follows one replication. Call ``follow``, then ``end_run`` at its end, and then ``drain``."""

    def __init__(self) -> None:
        # What the entities that were left waiting recorded after the end, by metric.
        self._recorded: defaultdict[str, list[float]] = defaultdict(list)
        self.never_served = 0  # entities that had recorded nothing even then
        self._parents: dict[Any, Any] = {}  # the process that started each process
        self._recorders: set[Any] = set()
        self._putters: set[Any] = set()
        self._holding: dict[Any, object] = {}  # the item that a process took last
        self._stores: set[simpy.Store] = set()
        self._events = 0
        self._entities: set[Any] = set()  # the processes that were left at the end
        self._entity_kinds: set[object] = set()
        self._items: list[object] = []  # and the items
        self._unrecorded: defaultdict[str, Counter[int]] | None = None  # those items, by metric
        # The lengths of the spans that were open at the end: as the run counted them, and later.
        self._spans_counted: dict[str, list[float]] = {}
        self._spans_drained: dict[str, list[float]] = {}

    def follow(self, run: Run) -> None:
        """Note what happens in ``run``, and change nothing."""
        self._run, env = run, run.env
        start, step, record = env.process, env.step, run.sim.record

        def started(generator: Any) -> simpy.Process:
            process = start(generator)
            self._parents[process] = env.active_process
            return process

        def stepped() -> None:
            event = env._queue[0][3]
            self._events += 1
            if isinstance(event, StoreGet):
                self._holding[event.proc] = event.value
                self._stores.add(event.resource)
            elif isinstance(event, StorePut):
                self._putters.add(event.proc)
                self._stores.add(event.resource)
            step()

        def recorded(name: str, value: float) -> None:
            record(name, value)
            self._recorders.add(env.active_process)
            if self._was_left(env.active_process, name):
                self._recorded[name].append(float(value))

        env.process, env.step, run.sim.record = started, stepped, recorded  # type: ignore[method-assign]

    def end_run(self) -> None:
        self._entity_kinds = {_kind(p) for p in self._parents if not p.is_alive}
        self._entities = {p for p in self._parents if p.is_alive and _kind(p) in self._entity_kinds}
        held = [item for p, item in self._holding.items() if p is not None and p.is_alive]
        self._items = [*held, *(item for store in self._stores for item in store.items)]
        self._unrecorded = defaultdict(lambda: Counter(map(id, self._items)))

    def _was_left(self, process: Any, name: str) -> bool:
        if self._unrecorded is None or process is None:
            return False
        if process in self._entities:
            return True
        if process in self._holding:
            items, item = self._unrecorded[name], id(self._holding[process])
            items[item] -= 1
            return items[item] >= 0
        parent = self._parents.get(process)  # which may have handed a step to this process
        return parent is not None and parent.target is process and self._was_left(parent, name)

    def spans_counted_at(self, now: float) -> None:
        self._spans_counted = self._span_lengths(now)

    def _span_lengths(self, now: float) -> dict[str, list[float]]:
        spans = self._run.sim._spans
        return {name: late for name, (late, _) in spans.after_end(now).items()} if spans else {}

    def drain(self, length: float) -> None:
        """Stop the arrivals, and run for at most ``length`` more."""
        env = self._run.env
        starters = {by for p, by in self._parents.items() if _kind(p) in self._entity_kinds}
        for process in (starters | self._putters) - self._entities - self._holding.keys() - {None}:
            with suppress(AttributeError, ValueError):  # it has ended, or is about to be woken
                process.target.callbacks.remove(process._resume)
        limit, most = env.now + length, 3 * self._events + 1000
        with suppress(Exception, SystemExit):  # the model need not work after its end
            while env.peek() <= limit and self._events < most:
                with suppress(Stopped):
                    env.step()
        recording = {_kind(p) for p in self._recorders if p is not None}
        waiting = (p for p in self._entities - self._recorders if p.is_alive)
        self.never_served = sum(
            _kind(p) in recording and not isinstance(p.target, simpy.Timeout) for p in waiting
        )
        self._spans_drained = self._span_lengths(limit)

    def completed_tally(self, name: str, tally: Tally) -> Tally:
        """The run's own ``tally``, with those who were left waiting served and counted."""
        longer = sum(self._spans_drained.get(name, ())) - sum(self._spans_counted.get(name, ()))
        return Tally.pooled([tally, Tally.of(self._recorded[name]), Tally(longer)])

    def completed_values(self, name: str, own: Values) -> Values:
        """The same for the run's values, of which the spans that were open are the last."""
        closed = own.values[: own.count - len(self._spans_counted.get(name, ()))]
        later = [*self._spans_drained.get(name, ()), *self._recorded[name]]
        return Values([*closed, *later], own.count)


def _kind(process: Any) -> object:
    return getattr(process._generator, "gi_code", None)
