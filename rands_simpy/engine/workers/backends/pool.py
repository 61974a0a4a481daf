"""A pool gives requests to lanes, and reports what came of each. A lane is a place for a worker."""

from __future__ import annotations

import itertools
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any, NamedTuple

from rands_simpy._errors import RandsError
from rands_simpy.engine.workers.backends.lookout import Call, Lookout
from rands_simpy.engine.workers.parcel import Parcel
from rands_simpy.engine.workers.warning_filters import Relay
from rands_simpy.engine.workers.worker_side import service
from rands_simpy.systems.under_way import Place

_PATIENCE = 0.25  # seconds between looks at the workers, while none answers


class Reply(NamedTuple):
    lane: int
    request: Any
    value: Any
    worker: int  # processes are numbered as they first answer


class Loss(NamedTuple):
    """A lane's worker has died, with all that it held. Its number is not used again."""

    lane: int
    requests: list[Any]
    stuck: Place | None = None
    """If the worker was ended for passing the timeout: where it stood, in the first request."""


class Pool(ABC):
    pinned = True  # whether a lane's requests all go to one process
    depth = 2  # tasks that a lane can hold: with a second, its worker need not wait for us
    task_cost = 2.5e-3  # about the seconds that a task takes of the caller and its worker together
    usual_task = 0.1  # the seconds that a task should last, so that its cost is negligible

    def __init__(self, parcel: Parcel, timeout: float | None = None) -> None:
        self.lanes: dict[int, list[Call]] = {}  # with the calls not yet answered
        self.differences: dict[str, None] = {}  # names of what could not be copied to a worker
        self._parcel = parcel
        self._relay = Relay()
        self._caller = service.Caller.here(timeout)
        self._numbers = itertools.count()
        self._tickets = itertools.count()
        self._supplied: set[int] = set()  # the lanes that have been sent the job
        self._workers: dict[str, int] = {}
        self._finished: SimpleQueue[tuple[Call, Future[bytes]]] = SimpleQueue()
        self._lookout = Lookout(timeout, self._places)

    @property
    def task_seconds(self) -> float:
        """With many workers tasks are longer, so that they come back no more often in all."""
        return self.usual_task * max(len(self.lanes) / 8, 1)

    @abstractmethod
    def _start(self, lane: int, task: bytes, payload: bytes | None) -> Future[bytes]:
        """Have ``service.serve`` called in this lane."""

    @abstractmethod
    def close(self) -> None:
        """Abandon what is under way, and free what the pool started."""

    def _replace(self, lane: int, error: BaseException) -> None:
        """Open a lane in place of one whose call ended in ``error``, or raise if none can be."""
        raise RandsError(
            f"The executor could not run a task ({type(error).__name__}: {error}). Check that it "
            "is still running, and that its workers have rands_simpy installed."
        ) from error

    def _vanished(self) -> list[int]:
        """The lanes whose workers have gone without any call failing."""
        return []

    def _places(self) -> dict[int, Place]:
        """By ticket, what the workers are simulating, as far as that can be seen from here."""
        return {}

    def _end_worker(self, lane: int, stuck: Place) -> None:
        """Kill the lane's worker and open another lane, or raise if that cannot be done."""
        self._replace(lane, BrokenExecutor())

    def _add_lane(self) -> int:
        lane = next(self._numbers)
        self.lanes[lane] = []
        return lane

    def submit(self, lane: int, request: object, about: Callable[[Any], str]) -> None:
        call = Call(lane, request, about)
        self.lanes[lane].append(call)
        self._send(call, with_job=lane not in self._supplied)
        self._supplied.add(lane)

    def _send(self, call: Call, *, with_job: bool) -> None:
        # The ticket keeps an executor that caches by arguments from taking two tasks for one.
        call.ticket, call.sent_at = next(self._tickets), monotonic()
        task = pickle.dumps((self._caller, call.ticket, call.request))
        try:
            future = self._start(call.lane, task, self._parcel.packed if with_job else None)
        except RuntimeError as error:  # it is broken, or shut down
            future = Future()
            future.set_exception(error)
        finished = self._finished
        future.add_done_callback(lambda done: finished.put((call, done)))

    def wait(self) -> list[Reply | Loss]:
        """Wait briefly for answers or deaths, and return any. Lanes may be added meanwhile."""
        if gone := self._vanished():
            return [*map(self._lose, gone)]
        event = self._next_event()
        if isinstance(event, Loss):  # other workers may have been found to be gone as well
            return [event, *map(self._lose, self._vanished())]
        return [event] if event else []

    def _next_event(self) -> Reply | Loss | None:
        if self._lookout.is_due() and (found := self._lookout.stuck(self._calls())):
            call, place = found
            self._end_worker(call.lane, place)
            others = [other.request for other in self.lanes.pop(call.lane) if other is not call]
            return Loss(call.lane, [call.request, *others], place)
        try:
            call, future = self._finished.get(timeout=_PATIENCE)
        except Empty:
            return None
        return self._event(call, future) if call.lane in self.lanes else None

    def _calls(self) -> list[Call]:
        return [call for calls in self.lanes.values() for call in calls]

    @contextmanager
    def noting_interrupts(self) -> Iterator[None]:
        """Add to Ctrl-C what the workers were simulating."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            for note in self._lookout.describe(self._calls()):
                interrupt.add_note(note)
            raise

    def _event(self, call: Call, future: Future[bytes]) -> Reply | Loss | None:
        error = RuntimeError("it was cancelled") if future.cancelled() else future.exception()
        if error is not None:
            self._replace(call.lane, error)
            return self._lose(call.lane)
        answer: service.Answer = pickle.loads(future.result())
        if answer.died:
            self._replace(call.lane, BrokenExecutor())
            return self._lose(call.lane)
        if answer.error is not None:
            raise answer.error.unpacked()
        if answer.lacking is not None:
            self._parcel.add(answer.lacking)
            self._send(call, with_job=True)
            return None
        self.lanes[call.lane].remove(call)
        self._lookout.answered()
        self.differences.update(dict.fromkeys(answer.differences))
        self._relay.issue(answer.warnings)
        worker = self._workers.setdefault(answer.process, len(self._workers))
        return Reply(call.lane, call.request, answer.value, worker)

    def _lose(self, lane: int) -> Loss:
        return Loss(lane, [call.request for call in self.lanes.pop(lane)])
