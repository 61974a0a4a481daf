"""Which replication is under way, and since when, so that one that hangs can be named and ended.

A driver opens a ``Simulation`` whenever it runs a model, and its cursor says when each replication
begins. A thread may have a ``Watcher``, which is told of both (``engine/hangs/`` has one).
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, TypeAlias

from rands_simpy._display import duration
from rands_simpy._errors import ModelError
from rands_simpy.systems.simpy_run import original_error

if TYPE_CHECKING:
    from rands_simpy.systems.driver import Driver

TIMEOUT = "timeout"  # a block's error_code
Stage: TypeAlias = Literal["pilot", "warm-up", "saving"]
_BEFORE = {
    "pilot": 'a pilot for "auto", before ',
    "warm-up": "the warm-up before ",
    "saving": "the saving of its state after ",
}


class Interruption(BaseException):
    """Raised inside a model that has passed its timeout. ``except Exception`` lets it through."""


class ReplicationTimeout(ModelError):
    """A replication took longer than ``timeout``."""


class Place(NamedTuple):
    """Where a system's simulation stands."""

    system: str
    seed: int
    is_long_run: bool
    stage: Stage | None
    number: int  # of the observation, counting from 0
    size: int  # a sampler makes several observations in one call
    seconds: float

    def is_past(self, timeout: float, grace: float = 0.0) -> bool:
        return self.seconds > timeout * self.size + grace

    def describe(self, verb: str) -> str:
        """Say where it is, and how to repeat it. ``verb`` is "has been" or "had been"."""
        spent = duration(self.seconds)
        return f'System "{self.system}" {verb} in {self._where()} for {spent}. {self._to_repeat()}'

    def timeout_error(self, timeout: float) -> ReplicationTimeout:
        return ReplicationTimeout(
            f'System "{self.system}" passed timeout={timeout:g} seconds in {self._where()}. Look '
            f"for a loop or a wait that never ends, or raise timeout. {self._to_repeat()}",
            self.system,
            self.number + 1,
            self.seed,
        )

    def _where(self) -> str:
        unit = "observation" if self.is_long_run else "replication"
        if self.size > 1:
            return f"{unit}s {self.number + 1} to {self.number + self.size}"
        return f"{_BEFORE[self.stage] if self.stage else ''}{unit} {self.number + 1}"

    def _to_repeat(self) -> str:
        call = f"sample({self.number + 1}){', then pause()' if self.stage == 'saving' else ''}"
        return f"To repeat it, build the system with seed={self.seed} and call {call}."


class Watcher(Protocol):
    timeout: float | None
    simulation: Simulation | None
    on_change: Callable[[Simulation | None], None] | None

    def watch(self, simulation: Simulation | None) -> None:
        """The thread has begun this simulation, or has ended one."""


watchers: dict[int, Watcher] = {}  # by thread
_current: Simulation | None = None  # only the thread that has the global generators simulates
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=watchers.clear)


class Simulation:
    """A context in which a driver runs its model.

    It adds a note to Ctrl-C. If its watcher has set ``overrun``, it ends in a
    ``ReplicationTimeout``, whatever the model has made of the ``Interruption``.
    """

    overrun: ReplicationTimeout | None = None
    size = 1
    position: Callable[[], int] | None = None  # a long run's count of observations
    _reached = -1
    _watcher: Watcher | None = None

    def __init__(self, driver: Driver, number: int, stage: Stage | None = None) -> None:
        self.driver, self.number, self.stage = driver, number, stage

    def __enter__(self) -> None:
        global _current
        self.began = monotonic()
        watcher = watchers.get(threading.get_ident())
        if watcher is not None and watcher.simulation is None:  # a model may sample another
            self._watcher = watcher
            watcher.watch(self)
        self._outer, _current = _current, self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        global _current
        _current = self._outer
        if self._watcher is not None:
            self._watcher.watch(None)
            self._watcher = None
        if isinstance(error, KeyboardInterrupt):
            place = self.place()
            if self.position is not None and self.stage is None:
                place = place._replace(number=self.position())
            error.add_note(place.describe("had been"))
        elif self.overrun is not None:
            raise self.overrun from error and original_error(error)

    def place(self) -> Place:
        driver, seconds = self.driver, monotonic() - self.began
        known = driver.name, driver.seed, driver.is_long_run
        return Place(*known, self.stage, self.number, self.size, seconds)

    def begin(self, number: int, size: int = 1) -> None:
        if self.overrun is not None:  # the model caught its interruption, and returned
            raise Interruption
        self.began = monotonic()
        if self.stage is None:
            self.number, self.size = number, size
        if self._watcher is not None and self._watcher.on_change is not None:
            self._watcher.on_change(self)

    def catch_up(self) -> None:
        """If a long run has gone on to another observation, start that one's clock."""
        if (position := self.position) is not None and (reached := position()) != self._reached:
            self._reached = reached
            self.begin(reached)

    @property
    def is_timed(self) -> bool:
        return self._watcher is not None and self._watcher.timeout is not None


def begin(number: int = 0, size: int = 1) -> None:
    """Note that a run begins, for the observation with this number, from 0. A pilot gives none."""
    if _current is not None:
        _current.begin(number, size)


def follow(position: Callable[[], int]) -> Callable[[], None] | None:
    """Follow a long run, which has made ``position()`` observations.

    Under a timeout, the run must call what is returned after each. Otherwise the watcher only
    looks now and then, which costs the run nothing.
    """
    if _current is None:
        return None
    _current.position = position
    _current.catch_up()
    return _current.catch_up if _current.is_timed else None


@contextmanager
def stage(name: Stage) -> Iterator[None]:
    """Mark work that makes no observation. After an error the mark stays, for the message."""
    simulation = _current
    if simulation is None:
        yield
        return
    before = simulation.stage
    simulation.stage = before or name
    begin()
    yield
    simulation.stage, simulation.position = before, None
    begin(simulation.number)
