"""``Sim``: what a model uses to draw random numbers, report output and save its state."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL

from rands_simpy.systems.accumulators import Accumulators, Rate, Tally, TimeAverage
from rands_simpy.systems.randomness import seeds
from rands_simpy.systems.source import Fault


class Sim:
    """One run's streams and accumulators. A model receives it as its second argument."""

    saved: Any = None
    """What the ``on_save`` function returned, in a restored run; ``None`` on a fresh start."""

    until: float | None = None
    """When the design ends the run: infinity in steady state, ``None`` if the model must end it."""

    _save: Callable[[], object] | None = None
    _tickets: dict[simpy.Event, list[float]] | None = None  # known while a save is under way
    # In a steady-state run, the values recorded under one name are the run's output series.
    _series_name: str | None = None
    _series_is_first_name = False  # whether that is whichever name is recorded first
    _extend_series: Callable[[float], None]

    def __init__(self, env: simpy.Environment, key: bytes) -> None:
        self._env = env
        self._key = key
        self._streams: dict[str, np.random.Generator] = {}
        self._accumulators = Accumulators()

    def stream(self, name: str) -> np.random.Generator:
        """The generator for one source of randomness.

        Systems with one seed get the same numbers from streams of the same name. Give each
        source its own stream, and common random numbers stay in step.
        """
        name = str(name)
        if name not in self._streams:
            self._streams[name] = seeds.stream(self._key, name)
        return self._streams[name]

    def record(self, name: str, value: float) -> None:
        """Report one entity's value, such as a wait. The metric is the mean."""
        if name == self._series_name:
            self._extend_series(float(value))
            return
        try:
            tally = self._accumulators.records[name]
        except KeyError:
            if self._series_is_first_name and self._series_name is None:
                self._series_name = name
                self._extend_series(float(value))
                return
            tally = self._accumulators.create(self._accumulators.records, name, Tally())
        tally.add(float(value))

    def level(self, name: str, value: float) -> None:
        """Report that a level, such as stock, is ``value`` from now on; before that it was 0.

        The metric is the time-weighted mean.
        """
        try:
            average = self._accumulators.levels[name]
        except KeyError:
            average = self._accumulators.create(self._accumulators.levels, name, TimeAverage())
        average.add(value, self._env._now)

    def add(self, name: str, amount: float = 1) -> None:
        """Report an amount, such as a part made or a cost paid. The metric is the rate."""
        rate = self._accumulators.amounts.get(name)
        if rate is None:
            rate = self._accumulators.create(self._accumulators.amounts, name, Rate())
        rate.add(float(amount))

    def watch(self, name: str, resource: Any) -> None:
        """Keep the levels ``<name>.utilisation`` and ``<name>.queue`` of a SimPy resource.

        For a Store or Container they are how full it is, and how many wait to put or get.
        """
        if not isinstance(resource, simpy.Resource | simpy.Store | simpy.Container):
            raise Fault(f"gave sim.watch a {type(resource).__name__}, not a SimPy resource.")
        watched: Any = resource
        servers, store = isinstance(resource, simpy.Resource), isinstance(resource, simpy.Store)
        level, utilisation, queue = self.level, f"{name}.utilisation", f"{name}.queue"
        last_share = last_waiting = None

        def report() -> None:
            nonlocal last_share, last_waiting
            waiting = len(watched.put_queue)
            if servers:
                share = len(watched.users) / watched._capacity
            else:
                share = (len(watched.items) if store else watched.level) / watched._capacity
                waiting += len(watched.get_queue)
            if share != last_share:
                level(utilisation, last_share := share)
            if waiting != last_waiting:
                level(queue, last_waiting := waiting)

        def reporting(change: Callable[[Any], None]) -> Callable[[Any], None]:
            def changed(argument: Any) -> None:
                change(argument)
                report()

            return changed

        # Every change goes through one of the two triggers, except a cancelled request,
        # which only takes itself out of its queue.
        for trigger in ("_trigger_put", "_trigger_get"):
            setattr(resource, trigger, reporting(getattr(resource, trigger)))
        for attribute in ("put_queue", "get_queue"):
            line = _reporting_queue(getattr(resource, attribute), report)
            setattr(resource, attribute, line)
        if isinstance(resource, simpy.Resource):
            resource.queue = resource.put_queue
        report()

    def on_save(self, fn: Callable[[], object]) -> None:
        """Let a paused steady-state run restart from a snapshot, in place of a replay.

        ``fn()`` returns the model's state as JSON data. It is called between instants, when
        every process is waiting. A restored model is called again with the clock where it was,
        finds that data in ``sim.saved``, and restarts its processes from it.
        """
        if not callable(fn):
            raise Fault("gave sim.on_save data, where it takes a function that returns the data.")
        self._save = fn

    def due(self, waiting: simpy.Event | None) -> list[float] | None:
        """For ``on_save``: a ticket for a pending timeout, or for the one a process waits on.

        The ticket holds the time and the place among simultaneous events. It is ``None`` if
        there is no such timeout.
        """
        if isinstance(waiting, simpy.Process):
            waiting = waiting.target
        return None if waiting is None else (self._tickets or self._pending()).get(waiting)

    def timeout_at(self, due: float | Sequence[float]) -> simpy.Event:
        """A timeout that ends exactly at a time, or as a ticket from ``sim.due`` says.

        ``env.timeout(time - env.now)`` can miss the time by a rounding error, and loses the
        order of simultaneous events.
        """
        env = self._env
        time, place = due if isinstance(due, Sequence) else (due, next(env._eid))
        if time < env.now:
            raise Fault(f"gave sim.timeout_at the time {time}, which is before now ({env.now}).")
        event = env.event()
        event._ok, event._value = True, None
        heapq.heappush(env._queue, (time, NORMAL, int(place), event))
        return event

    def _pending(self) -> dict[simpy.Event, list[float]]:
        """Places are negative, so restored events precede those scheduled after the restore."""
        queue = sorted(self._env._queue)
        return {entry[3]: [entry[0], place - len(queue)] for place, entry in enumerate(queue)}


class _Queue(list[Any]):
    """A resource's queue that reports when a request leaves it by being cancelled."""

    report: Callable[[], None]

    def remove(self, request: Any) -> None:
        super().remove(request)
        self.report()


def _reporting_queue(queue: Any, report: Callable[[], None]) -> Any:
    if type(queue) is list:
        queue = _Queue(queue)
        queue.report = report
        return queue
    remove = queue.remove

    def removed(request: Any) -> None:
        remove(request)
        report()

    queue.remove = removed
    return queue
