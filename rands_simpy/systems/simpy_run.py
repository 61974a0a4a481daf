"""One run of a SimPy model: started, stepped and closed without SimPy's traps.

``env.run(until=T)`` is never used. It can miss T by a rounding error, and leaves a stop event
behind, so a run made in pieces would differ from one made at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import repeat
from types import GeneratorType, SimpleNamespace
from typing import Any, NoReturn

import simpy
from simpy.events import PENDING, Condition

from rands_simpy.systems.keeping import KeepingAccumulators
from rands_simpy.systems.process_tracker import ProcessTracker
from rands_simpy.systems.sim import Sim
from rands_simpy.systems.source import Fault

_STRIDE = 4096  # events between looks at the event limit
_ROUNDING = 1e-9  # by this share, delays that should add up to until may pass it
_NO_PROCESS = SimpleNamespace(_target=None)


class EndlessInstant(Fault):
    """The clock stood still for too many events."""


class NeverEnded(Fault):
    """A run with no ``until`` reached the event limit."""


class Environment(simpy.Environment):
    """What a model gets as ``env``. It notes the processes that are started, and has no ``run``."""

    def __init__(self, now: float, processes: ProcessTracker) -> None:
        super().__init__(now)
        self.__generators = processes.generators
        # For speed, SimPy binds five such methods to each instance, but not those of a subclass.
        self.timeout, self.event = self.timeout, self.event  # type: ignore[method-assign]

    def process(self, generator: Any) -> simpy.Process:
        self.__generators.append(generator)
        return simpy.Process(self, generator)

    def run(self, *_: object, **__: object) -> NoReturn:
        raise Fault(
            "called env.run() itself. A model only starts processes, and the design runs them. "
            "For a function that runs a whole replication, use System.from_function."
        )


class Run:
    """A model in its environment. Use it only inside ``global_generators.Borrowed``."""

    def __init__(
        self,
        key: bytes,
        max_events: int,
        now: float = 0,
        until: float | None = None,
        kept: frozenset[str] = frozenset(),
    ) -> None:
        """``kept`` names the metrics from which others will be derived."""
        self._processes = ProcessTracker()
        self.env = Environment(now, self._processes)
        self.sim = Sim(self.env, key)
        self.sim.until = until
        self.keeping: KeepingAccumulators | None = None  # the accumulators, if they keep details
        if kept:
            self.keeping = self.sim._accumulators = KeepingAccumulators(kept)
        self.max_events = max_events
        self.main: simpy.Process | None = None
        self._returned: object = None

    def start(self, model: Callable[..., object], params: Mapping[str, Any]) -> None:
        made = model(self.env, self.sim, **params)
        if isinstance(made, GeneratorType):
            made = self.env.process(made)
        if isinstance(made, simpy.Process):
            self.main = made
        else:
            self._returned = made
        for look in self.sim._looks:
            look()

    @property
    def returned(self) -> object:
        """What the model has returned, if it has."""
        if self.main is None or (value := self.main._value) is PENDING:
            return self._returned
        if not self.main._ok and isinstance(value, BaseException):
            raise value
        return value

    def step_to(self, time: float) -> None:
        """Process every event before ``time``. The clock stays at the last of them."""
        env = self.env
        queue, step, looks, stuck = env._queue, env.step, self.sim._looks, 0
        while True:
            before = env._now
            for _ in repeat(None, _STRIDE):
                if not queue or not queue[0][0] < time:
                    if queue and queue[0][0] != queue[0][0]:
                        raise _bad_clock(math.nan, env._now)
                    return
                step()
                if looks and (not queue or queue[0][0] != env._now):
                    for look in looks:
                        look()
            stuck = stuck + _STRIDE if env._now == before else 0
            if stuck >= self.max_events:
                raise EndlessInstant(self.past_event_limit("looped at one instant"))
            self._processes.prune()

    def finish_instant(self) -> None:
        self.step_to(math.nextafter(self.env.now, math.inf))

    def step_until(
        self, values: list[Any], length: int, events: int, reached: Callable[[], int | None]
    ) -> None:
        """Process up to ``events`` events, and call ``reached`` when ``values`` has ``length``.

        It is called once that instant is over, and returns the next length, or ``None`` to stop.
        """
        env = self.env
        queue, step, looks, never = env._queue, env.step, self.sim._looks, math.inf
        for _ in repeat(None, events):
            if not queue or not queue[0][0] < never:
                self.check_clock()
                break
            step()
            if looks and (not queue or queue[0][0] != env._now):
                for look in looks:
                    look()
            if len(values) >= length:
                if queue and queue[0][0] <= env._now:
                    self.finish_instant()
                if (following := reached()) is None:
                    break
                length = following
        self._processes.prune()

    def step_to_end(self, stop: list[Any]) -> float:
        """Process events until none is left, or a callback puts something in ``stop``.

        Returns the time of the last event that did something. The clock may be far beyond it:
        the loser of ``request | timeout`` stays scheduled, although nothing waits for it.
        """
        left, end = self.max_events, self.env._now
        queue, step, process = self.env._queue, self.env.step, simpy.Process
        main, looks, never = self.main or _NO_PROCESS, self.sim._looks, math.inf
        while queue and not stop:
            if left <= 0:
                raise NeverEnded(
                    self.past_event_limit("did not end", "Give the design an until=. ")
                )
            for _ in repeat(None, min(left, _STRIDE)):
                time, _, _, event = queue[0]
                # Short cuts come before _does_something, whose cost short runs would notice.
                if event is main._target or (
                    time != end
                    and (callbacks := event.callbacks)
                    and (
                        type(getattr(callbacks[0], "__self__", None)) is process
                        or _does_something(callbacks)
                    )
                ):
                    if type(time) is not int and not time < never:  # an int is slow to compare
                        raise _bad_clock(time, end)
                    end = time
                step()
                if looks and (not queue or queue[0][0] != time):
                    for look in looks:
                        look()
                if stop or not queue:
                    return end
            left -= _STRIDE
            self._processes.prune()
        return end

    @property
    def yet_to_return(self) -> bool:
        """Whether the model's own process is still running."""
        return self.main is not None and self.main._value is PENDING

    @property
    def has_returned(self) -> bool:
        return self.main is not None and self.main.triggered and self.main.ok

    @property
    def has_work_left(self) -> bool:
        running = (getattr(g, "gi_frame", None) for g in self._processes.generators)
        return bool(self.env._queue) or any(running)

    def has_event_at(self, time: float) -> bool:
        return self.env.peek() <= time * (1 + _ROUNDING)

    def let_return_at(self, time: float) -> None:
        """Process the events at ``time`` until the model's process returns.

        A model may loop for ever at its end, so this takes at most a few times the run's events.
        """
        for _ in repeat(None, _STRIDE + 4 * self.count_events()):
            if self.has_returned or not self.has_event_at(time):
                return
            self.env.step()

    def check_clock(self) -> None:
        """Refuse a NaN among the scheduled times, which disorders them even before it is due."""
        for entry in self.env._queue:
            if entry[0] != entry[0]:
                raise _bad_clock(math.nan, self.env._now)

    def count_events(self) -> int:
        """How many events have been scheduled. Asking uses up one of SimPy's event numbers."""
        return next(self.env._eid)

    def past_event_limit(self, what: str, fix: str = "") -> str:
        return (
            f"{what}: it hit the limit of {self.max_events:,} events at time {self.env.now:g}. "
            f"{fix}If the model really needs that many events, raise the design's max_events."
        )

    def close(self) -> None:
        """Close the unfinished processes, and let the environment be freed."""
        for entry in self.env._queue:  # processes made without env.process
            for callback in entry[3].callbacks or ():
                waiter = getattr(callback, "__self__", None)
                if isinstance(waiter, simpy.Process):
                    self._processes.generators.append(waiter._generator)
        self._processes.close()
        # These refer back to the run. Without them it is often freed at once.
        self.sim._save = None
        try:
            del self.env.timeout, self.env.event
        except AttributeError:  # it was closed before
            return


def _bad_clock(time: float, now: float) -> Fault:
    if time != time:
        return Fault(
            f"scheduled an event at time NaN, by time {now:g}. A delay was NaN: look for a gap in "
            "the input data, or for 0 / 0."
        )
    return Fault(
        f"waited for an infinite delay after time {now:g}, which would take the clock to "
        "infinity. Leave out a wait that never ends, or give the design an until."
    )


def _does_something(callbacks: list[Any]) -> bool:
    """Whether an event wakes more than conditions. What a condition wakes is another event."""
    return not all(isinstance(getattr(c, "__self__", None), Condition) for c in callbacks)


def original_error(error: BaseException) -> BaseException:
    """The exception that a process raised, from the copy that SimPy made or failed to make."""
    while True:
        traceback = error.__traceback__
        while traceback is not None and traceback.tb_next is not None:
            traceback = traceback.tb_next
        frame = traceback.tb_frame if traceback else None
        cause = error.__cause__
        if frame is not None and frame.f_code is simpy.Environment.step.__code__:
            cause = getattr(frame.f_locals.get("event"), "_value", None)
        elif type(cause) is not type(error) or cause is None or cause.args != error.args:
            return error
        if not isinstance(cause, BaseException) or cause is error:
            return error
        error = cause
