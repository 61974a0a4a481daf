"""A thread that watches this process's replications. It ends one that passes the timeout."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rands_simpy.engine.hangs.interrupting import Interrupter, RepeatedInterruption
from rands_simpy.engine.hangs.silence import Silence, tell
from rands_simpy.engine.hangs.ticker import Ticker
from rands_simpy.systems import under_way
from rands_simpy.systems.under_way import Interruption, Simulation

GRACE_SECONDS = 2.0  # past its timeout, after which a replication is taken to be out of reach
_LONGEST_PERIOD, _SHORTEST_PERIOD = 0.25, 0.01  # seconds between looks
_REPEAT_SECONDS = 0.4  # between interruptions, in which the model may clean up


class Watchdog:
    def __init__(
        self, timeout: float | None, on_change: Callable[[Simulation | None], None] | None
    ) -> None:
        """In a worker, ``on_change`` passes on what is under way, and the caller tells the user."""
        self.timeout, self.on_change = timeout, on_change
        self.simulation: Simulation | None = None
        self.silence = Silence()
        self._period = max(min(_LONGEST_PERIOD, (timeout or 1e9) / 10), _SHORTEST_PERIOD)
        self._interrupter = None if timeout is None else Interrupter(self._due, self._period)
        self._interrupted_at = 0.0
        self._out_of_reach: Simulation | None = None
        self._ticker: Ticker | None = None
        self._looking = threading.Lock()

    def start(self) -> None:
        """Start the thread, which otherwise waits for the first simulation and adds to its time."""
        self._ticker = self._ticker or Ticker.calling(self._look, self._period)

    def watch(self, simulation: Simulation | None) -> None:
        self.start()
        self.simulation = simulation
        if self.on_change is not None:
            self.on_change(simulation)

    def close(self) -> None:
        self.simulation = None
        if self._ticker is not None:
            self._ticker.release()
            self._ticker = None
        with self._looking:  # any later look finds no simulation
            if self._interrupter is not None:
                self._interrupter.close()

    def _look(self) -> None:
        with self._looking:
            simulation = self.simulation
            if self._interrupter is not None:
                self._interrupter.interrupt_if_due()
            elif simulation is not None:
                simulation.catch_up()
            if self.on_change is None:
                self._tell_of(simulation)

    def _due(self) -> type[Interruption] | None:
        simulation, timeout = self.simulation, self.timeout
        if simulation is None or timeout is None:
            return None
        if simulation.overrun is None:
            if not (place := simulation.place()).is_past(timeout):
                return None
            self._interrupted_at = monotonic()
            simulation.overrun = place.timeout_error(timeout)
            return Interruption
        if monotonic() < self._interrupted_at + _REPEAT_SECONDS:
            return None
        self._interrupted_at = monotonic()
        return RepeatedInterruption

    def _tell_of(self, simulation: Simulation | None) -> None:
        places = [] if simulation is None else [simulation.place()]
        if simulation is None or simulation.overrun is None:
            self.silence.observe("in the caller", places, self.timeout)
        elif simulation is not self._out_of_reach and places[0].is_past(
            self.timeout or 0, GRACE_SECONDS
        ):
            self._out_of_reach = simulation
            tell(
                f"{simulation.overrun} It is in a call that cannot be interrupted, so the study "
                "ends only when that returns. With workers=2, its process would be ended."
            )


@contextmanager
def watching(
    timeout: float | None, on_change: Callable[[Simulation | None], None] | None = None
) -> Iterator[Watchdog]:
    """Watch all that this thread simulates. The studies of one evaluation share a watchdog."""
    thread = threading.get_ident()
    outer = under_way.watchers.get(thread)
    is_free = outer is not None and outer.simulation is None and on_change is None
    if isinstance(outer, Watchdog) and is_free and outer.timeout == timeout:
        yield outer
        return
    watchdog = under_way.watchers[thread] = Watchdog(timeout, on_change)
    try:
        yield watchdog
    finally:
        if outer is None:
            under_way.watchers.pop(thread, None)
        else:
            under_way.watchers[thread] = outer
        watchdog.close()


def current_silence() -> Silence:
    """The ``Silence`` of the study under way, so that a slow model is not reported twice."""
    watcher = under_way.watchers.get(threading.get_ident())
    return watcher.silence if isinstance(watcher, Watchdog) else Silence()
