"""``Sim``: what a model uses to draw random numbers, report output and save its state."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL, EventPriority

from rands_simpy.systems.accumulators import Accumulators, Rate, Tally, TimeAverage
from rands_simpy.systems.metric import is_number
from rands_simpy.systems.randomness import seeds
from rands_simpy.systems.source import Fault
from rands_simpy.systems.spans import Span, Spans
from rands_simpy.systems.watching import Watch, check_resource, set_capacity

_BEFORE_ALL = EventPriority(-1)


class Stopped(Exception):
    """Comes out of ``env.step`` when the model has called ``sim.stop``."""


def _raise_stopped(event: Any) -> None:
    caller = event.value
    if caller is not None and caller.triggered and not caller.ok and not caller.callbacks:
        raise caller.value  # it failed after asking to stop, and nothing waits to handle that
    raise Stopped


class Sim:
    """One run's streams and accumulators. A model receives it as its second argument."""

    saved: Any = None
    """What the ``on_save`` function returned, in a restored run; ``None`` on a fresh start."""

    until: float | None = None
    """When the design ends the run: infinity in steady state, ``None`` if the model must end it."""

    _spans: Spans | None = None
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
        self._watches: dict[str, Watch] = {}
        self._looks: list[Callable[[], None]] = []  # to call at the end of each instant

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
        try:
            # Rate.add, written out: the call would slow a short replication by some percent.
            self._accumulators.amounts[name].total += float(amount)
        except KeyError:
            self._accumulators.create(self._accumulators.amounts, name, Rate()).add(float(amount))

    def span(self, name: str, *, since: float | None = None) -> AbstractContextManager[None]:
        """Record the time that a ``with`` block takes, such as a wait. The metric is the mean.

        Unlike ``record``, it counts those who are still waiting when the run ends: the run goes on
        for the design's ``cooldown``, and ``<name>.unfinished`` is the share still open after it.
        A span counts if it begins after the warm-up; in a long run, if it ends after it. An
        exception, such as an interrupt, ends it. ``since`` is an earlier time to count from, which
        a model that is restored from a snapshot needs.
        """
        if self._spans is None:
            self._spans = Spans(self._env, self._accumulators, self.record, self.until)
        now = self._env._now
        if since is not None and not (is_number(since) and since <= now):
            raise Fault(f"gave sim.span since={since!r}, where a time up to now ({now}) is needed.")
        return Span(self._spans, name, since)

    def stop(self) -> None:
        """End the replication at the present time, as after a number of customers.

        The calling process goes on to its next ``yield`` or its ``return``, and nothing else runs.
        """
        if self.until == math.inf:
            raise Fault(
                "called sim.stop(), but a steady-state model must go on for ever. For one that "
                "ends, use Replications."
            )
        event = self._env.event()
        event._ok, event._value, event.callbacks = True, self._env.active_process, [_raise_stopped]
        self._env.schedule(event, _BEFORE_ALL)

    def watch(self, name: str, resource: Any) -> None:
        """Follow a SimPy Resource, Store or Container. Several under one name are pooled.

        ``<name>.utilisation`` is busy time over available time, and ``<name>.queue`` the mean
        number waiting. A Store or Container also has ``<name>.level``, the mean of what it holds,
        and its utilisation is how full it is.
        """
        check_resource("watch", resource)
        if name not in self._watches:
            self._watches[name] = Watch(name, self._env, self._accumulators)
            self._looks.append(self._watches[name].look)
        self._watches[name].add(resource)

    def set_capacity(self, resource: Any, n: float) -> None:
        """Change a resource's capacity, as at the end of a shift. It may be 0.

        Waiting requests are served at once if there is room, and those in service finish.
        """
        set_capacity(resource, n)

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
