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
    """What a model uses to draw random numbers, report its output and save its state.

    A model receives one as its second argument, and each run has its own. Do not build one
    yourself. :doc:`/reference/metrics` defines the metrics that come of its methods. If a method
    is misused, the run ends with :class:`rands_simpy.ModelError`.

    Parameters
    ----------
    env : simpy.Environment
        The run's environment.
    key : bytes
        What the run's random streams are seeded from.

    Attributes
    ----------
    until : float or None
        When the design ends the run: a time under ``Replications(until=...)``, infinity under
        ``SteadyState``, and ``None`` if the model must end by itself.
    saved : JSON data or None
        In a run that is restored from a snapshot, what the function given to :meth:`on_save`
        returned. On a fresh start it is ``None``.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> def shop(env, sim):
    ...     gaps, baskets = sim.stream("gaps"), sim.stream("baskets")
    ...     while True:
    ...         yield env.timeout(gaps.exponential(2))
    ...         sim.add("customers")
    ...         sim.record("spend", baskets.uniform(10, 30))
    >>> day = rs.Replications(until=480)
    >>> round(rs.System(shop, metric="spend", design=day, seed=1).sample(20).mean())
    20
    """

    saved: Any = None
    until: float | None = None

    _spans: Spans | None = None
    _save: Callable[[], object] | None = None
    _tickets: dict[simpy.Event, list[float]] | None = None  # due()'s answers, during a save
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
        """Get the random number generator for one source of randomness.

        Systems with the same seed get the same numbers from streams of the same name. Give each
        source its own stream, and draw an entity's values when it arrives. Then every configuration
        sees the same entities, and these common random numbers make differences easier to detect.

        Parameters
        ----------
        name : str
            What the stream is for, such as ``"arrivals"``. Streams with different names are
            independent.

        Returns
        -------
        numpy.random.Generator
            The same generator each time that this run asks for this name.
        """
        name = str(name)
        if name not in self._streams:
            self._streams[name] = seeds.stream(self._key, name)
        return self._streams[name]

    def record(self, name: str, value: float) -> None:
        """Report one entity's value, such as the size of an order.

        The metric ``name`` is the mean of the values.

        Parameters
        ----------
        name : str
            The metric's name.
        value : float or bool
            The value. True counts as 1 and False as 0, so their mean is a share.

        See Also
        --------
        rands_simpy.Sim.span : For waits, since it also counts those still waiting at the end.
        """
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
        """Report a new value of a quantity that holds over time, such as stock.

        The metric ``name`` is its mean, weighted by time. A level is 0 until it is first reported.

        Parameters
        ----------
        name : str
            The metric's name.
        value : float
            The level from now on.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> def shelf(env, sim):
        ...     sim.level("stock", 10)
        ...     yield env.timeout(1)
        ...     sim.level("stock", 2)
        >>> rs.System(shelf, design=rs.Replications(until=4)).sample(1).tolist()
        [4.0]
        """
        try:
            average = self._accumulators.levels[name]
        except KeyError:
            average = self._accumulators.create(self._accumulators.levels, name, TimeAverage())
        average.add(value, self._env._now)

    def add(self, name: str, amount: float = 1) -> None:
        """Report an amount, such as a part made or a cost paid.

        The metric ``name`` is the amount per unit of time, and ``name.total`` is the sum.

        Parameters
        ----------
        name : str
            The metric's name. If some runs never add to it, start the model with
            ``sim.add(name, 0)``.
        amount : float, default 1
            The amount to add.
        """
        try:
            # Rate.add, written out: the call would slow a short replication by some percent.
            self._accumulators.amounts[name].total += float(amount)
        except KeyError:
            self._accumulators.create(self._accumulators.amounts, name, Rate()).add(float(amount))

    def span(self, name: str, *, since: float | None = None) -> AbstractContextManager[None]:
        """Measure the time that a ``with`` block takes, such as one entity's wait.

        The metric ``name`` is the mean of these times. Unlike :meth:`record`, it also counts the
        entities that are still waiting when a replication ends. Without them, an overloaded system
        looks better than it is.

        Parameters
        ----------
        name : str
            The metric's name.
        since : float, optional
            An earlier time to count from, in place of now. A model that is restored from a snapshot
            uses it to reopen its spans.

        Returns
        -------
        context manager
            The span begins when the block is entered. It ends when the block is left, also by an
            exception such as an interrupt.

        Notes
        -----
        A replication goes on for up to the design's ``cooldown`` to let its open spans end, and
        ``name.unfinished`` is the share that are open even then. :doc:`/reference/metrics` says
        which spans count.

        Examples
        --------
        Three customers arrive together at one desk, and wait 0, 10 and 20 minutes. The last is
        still waiting when the run ends at time 15, and is counted in full.

        >>> import simpy
        >>> import rands_simpy as rs
        >>> def office(env, sim):
        ...     desk = simpy.Resource(env)
        ...     def customer():
        ...         with desk.request() as turn:
        ...             with sim.span("wait"):
        ...                 yield turn
        ...             yield env.timeout(10)
        ...     for _ in range(3):
        ...         env.process(customer())
        >>> rs.System(office, metric="wait", design=rs.Replications(until=15)).sample(1).tolist()
        [10.0]
        """
        if self._spans is None:
            self._spans = Spans(self._env, self._accumulators, self.record, self.until)
        now = self._env._now
        if since is not None and not (is_number(since) and since <= now):
            raise Fault(f"gave sim.span since={since!r}, where a time up to now ({now}) is needed.")
        return Span(self._spans, name, since)

    def stop(self) -> None:
        """End the replication at the present time, as after a given number of customers.

        The calling process goes on to its next ``yield`` or ``return``, and nothing else runs.
        There is no cooldown. Calling it under ``SteadyState`` is an error.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> def first_three(env, sim):
        ...     while True:
        ...         yield env.timeout(5)
        ...         sim.record("seen at", env.now)
        ...         if env.now == 15:
        ...             sim.stop()
        >>> rs.System(first_three, metric="seen at.count").sample(1).tolist()
        [3.0]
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
        """Measure a resource's utilisation and queue, without changing what it does.

        This gives the metrics ``name.utilisation`` and ``name.queue``, and for a Store or Container
        also ``name.level``. :doc:`/reference/metrics` defines them.

        Parameters
        ----------
        name : str
            The first part of the metrics' names. Resources that are watched under one name are
            pooled.
        resource : simpy.Resource, simpy.Store or simpy.Container
            The resource. Subclasses such as ``simpy.PriorityResource`` work too.

        Examples
        --------
        One of two nurses is busy for half of the run:

        >>> import simpy
        >>> import rands_simpy as rs
        >>> def ward(env, sim):
        ...     nurses = simpy.Resource(env, 2)
        ...     sim.watch("nurses", nurses)
        ...     with nurses.request() as turn:
        ...         yield turn
        ...         yield env.timeout(30)
        >>> hour = rs.Replications(until=60)
        >>> rs.System(ward, metric="nurses.utilisation", design=hour).sample(1).tolist()
        [0.25]
        """
        check_resource("watch", resource)
        if name not in self._watches:
            self._watches[name] = Watch(name, self._env, self._accumulators)
            self._looks.append(self._watches[name].look)
        self._watches[name].add(resource)

    def set_capacity(self, resource: Any, n: float) -> None:
        """Change a resource's capacity, as at a change of shift.

        If the capacity rises, waiting requests are served at once. If it falls, those in service
        finish, and no new service starts until there is room under the new capacity.
        :doc:`/guides/shifts` has a whole model.

        Parameters
        ----------
        resource : simpy.Resource, simpy.Store or simpy.Container
            The resource, which need not be watched.
        n : int or float
            The new capacity, 0 or more. It must be a whole number or infinity, except for a
            Container.
        """
        set_capacity(resource, n)

    def on_save(self, fn: Callable[[], object]) -> None:
        """Let a paused steady-state run restart from a snapshot.

        Without this, a paused run is restored by running it again from its seed. That is exact
        too, so add snapshots only if it takes too long. SimPy's processes cannot be saved, so the
        model says what its state is. To restore it, the model is called again with the clock where
        it was, finds that state in ``sim.saved``, and restarts its processes.

        Parameters
        ----------
        fn : callable
            ``fn()`` returns the model's state as JSON data other than ``None``. It is called when
            all the events at one time are over, so every process is waiting.

        See Also
        --------
        rands_simpy.Sim.due : Save a pending timeout.
        rands_simpy.Sim.timeout_at : Restart it.

        Notes
        -----
        - Save every variable that affects the future. The clock, the streams, the global generators
          and the metrics are saved for you.
        - Restart processes in the order in which they joined their queues, and let them request
          again.
        - Reopen each span with its first start, as in ``sim.span("wait", since=came)``.
        - What the model draws or records while it restarts is discarded, so a customer who was in
          service is not counted twice.
        - JSON turns tuples into lists, and the keys of a dict into strings.

        A restored run is compared with the original over the next 100 event times, including its
        pending timeouts. If they differ, there is a warning and the run is replayed from its seed.
        A forgotten variable that matters only later escapes that test. :func:`rands_simpy.check`
        looks further, by pausing a pilot run several times. For still rarer effects, compare a
        study that has ``max_live=1`` with one that does not.

        Examples
        --------
        This queue keeps track of who is inside, and each process can start in the middle of a wait.

        >>> import simpy
        >>> import rands_simpy as rs
        >>> def desk(env, sim):
        ...     gaps, service = sim.stream("gaps"), sim.stream("service")
        ...     clerk, door = simpy.Resource(env), env.active_process
        ...     inside = {}  # each customer's process, in order of arrival
        ...
        ...     def customer(came, work, due):
        ...         with clerk.request() as turn:
        ...             yield turn
        ...             sim.record("wait", env.now - came)
        ...             yield sim.timeout_at(due) if due else env.timeout(work)
        ...         del inside[env.active_process]
        ...
        ...     def admit(came, work, due=None):
        ...         inside[env.process(customer(came, work, due))] = came, work
        ...
        ...     def save():
        ...         return sim.due(door), [[*facts, sim.due(p)] for p, facts in inside.items()]
        ...
        ...     sim.on_save(save)
        ...     due, customers = sim.saved or (None, [])
        ...     for facts in customers:
        ...         admit(*facts)
        ...     while True:
        ...         yield sim.timeout_at(due) if due else env.timeout(gaps.exponential(1.0))
        ...         due = None
        ...         admit(env.now, service.exponential(0.8))
        >>> paused, live = (rs.System(desk, design=rs.SteadyState(), seed=1) for _ in range(2))
        >>> _ = paused.sample(200)
        >>> _ = paused.pause()
        >>> paused.sample(200).tolist() == live.sample(400)[200:].tolist()
        True
        """
        if not callable(fn):
            raise Fault("gave sim.on_save data, where it takes a function that returns the data.")
        self._save = fn

    def due(self, waiting: simpy.Event | None) -> list[float] | None:
        """Describe a pending timeout, so that a snapshot can hold it.

        Call it in the function given to :meth:`on_save`, which has an example.

        Parameters
        ----------
        waiting : simpy.Process, simpy.Event or None
            A timeout, or a process that may be waiting for one.

        Returns
        -------
        list or None
            The timeout's time and its place among simultaneous events, for :meth:`timeout_at`. It
            is ``None`` if nothing is scheduled, as when the process is waiting for a resource.
        """
        if isinstance(waiting, simpy.Process):
            waiting = waiting.target
        return None if waiting is None else (self._tickets or self._pending()).get(waiting)

    def timeout_at(self, due: float | Sequence[float]) -> simpy.Event:
        """Make a timeout that ends at an exact time.

        Use it to restart a saved timeout. ``env.timeout(time - env.now)`` can miss the time by a
        rounding error, and loses the order of simultaneous events.

        Parameters
        ----------
        due : float or list
            A time that is not in the past, or what :meth:`due` returned.

        Returns
        -------
        simpy.Event
            The event for a process to yield.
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
        """What ``due`` returns for each scheduled event.

        The places are negative, so that restored events precede those scheduled after the restore.
        """
        queue = sorted(self._env._queue)
        return {entry[3]: [entry[0], place - len(queue)] for place, entry in enumerate(queue)}
