"""A Dask ``Client`` as a pool: a lane for each thread of its workers, as they come and go.

Every task is restricted to its lane's worker. Dask then neither steals it nor tries it elsewhere
when that worker dies: it waits for ever. So deaths are found from the list of workers.
"""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from time import monotonic
from typing import Any

from rands_simpy._errors import ArgumentError, RandsError
from rands_simpy.engine.hangs.silence import tell
from rands_simpy.engine.workers.backends import dask_worker
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.parcel import Parcel
from rands_simpy.systems.under_way import Place

_LISTING_SECONDS = 0.5
_EMPTY_SECONDS = 300  # how long to wait for a new worker once all have gone
_LARGE_BYTES = 1 << 20  # Dask wants more than this scattered, not put in a task
_DISCONNECTED = (OSError, RuntimeError, AttributeError)  # a closed client has no scheduler


class DaskPool(Pool):
    depth = 1  # a second task would take the thread of another lane
    task_cost = 15e-3
    usual_task = 0.25

    def __init__(
        self, parcel: Parcel, client: Any, most: int | None, timeout: float | None
    ) -> None:
        super().__init__(parcel, timeout)
        if client.asynchronous or client.status != "running":
            raise ArgumentError(
                f"executor must be a Dask Client that is running and not asynchronous, got one "
                f"that is {'asynchronous' if client.asynchronous else client.status}. Make a "
                "new one with Client(address)."
            )
        self._client = client
        self._most = most
        self._addresses: dict[int, str] = {}
        self._executors: dict[int, Any] = {}
        self._futures: dict[int, Future[bytes]] = {}  # each lane's latest
        self._gone: list[int] = []
        self._had_workers_at = self._listed_at = monotonic()
        self._is_waiting = True  # for a first worker, or for a new one
        self._list_workers()
        if not self.lanes:
            raise ArgumentError(
                "The Dask cluster has no workers yet. Scale it, and call client.wait_for_workers."
            )

    def _start(self, lane: int, task: bytes, payload: bytes | None) -> Future[bytes]:
        if payload is not None and len(payload) > _LARGE_BYTES:
            with suppress(OSError):  # the worker has gone, as the next list of workers will show
                there = [self._addresses[lane]]
                payload = self._client.scatter(payload, workers=there, hash=False, timeout=2)
        submit = self._executors[lane].submit
        self._futures[lane] = submit(dask_worker.pass_on, self._caller.key, lane, task, payload)
        return self._futures[lane]

    def _on_workers(self, lanes: Iterable[int], function: Any, *arguments: object) -> list[Any]:
        """What ``function`` gives on each of the lanes' workers that answers."""
        if addresses := list({self._addresses[lane] for lane in lanes}):
            with suppress(*_DISCONNECTED):
                run, key = self._client.run, self._caller.key
                return [
                    *run(function, key, *arguments, workers=addresses, on_error="ignore").values()
                ]
        return []

    def _places(self) -> dict[int, Place]:
        answers = self._on_workers(self._futures, dask_worker.places)
        return dict(item for found in answers for item in pickle.loads(found).items())

    def _end_worker(self, lane: int, stuck: Place) -> None:
        self._on_workers([lane], dask_worker.end_lane, lane)
        wait([self._futures[lane]], timeout=2)
        super()._end_worker(lane, stuck)

    def _vanished(self) -> list[int]:
        if monotonic() > self._listed_at + _LISTING_SECONDS:
            self._list_workers()
        gone, self._gone = self._gone, []
        return gone

    def _list_workers(self) -> None:
        try:
            threads = self._client.nthreads()
        except _DISCONNECTED as error:
            raise RandsError(
                f"The Dask scheduler no longer answers ({error}). Connect a new Client."
            ) from error
        self._listed_at = monotonic()
        for lane in [lane for lane, at in self._addresses.items() if at not in threads]:
            self._dismiss(lane)
            self._gone.append(lane)
        for address in (Counter(threads) - Counter(self._addresses.values())).elements():
            if len(self._addresses) != self._most:
                lane = self._add_lane()
                self._addresses[lane] = address
                self._executors[lane] = self._client.get_executor(workers=[address], pure=False)
        if self._addresses:
            self._had_workers_at, self._is_waiting = self._listed_at, False
        elif not self._is_waiting:
            self._is_waiting = True
            tell(
                f"The Dask cluster has no workers. Waiting up to {_EMPTY_SECONDS} seconds for one."
            )
        elif self._listed_at > self._had_workers_at + _EMPTY_SECONDS:
            raise RandsError(
                f"The Dask cluster has had no workers for {_EMPTY_SECONDS} seconds. Start some."
            )

    def _dismiss(self, lane: int) -> None:
        del self._addresses[lane]
        self._futures.pop(lane, None)
        self._executors.pop(lane).shutdown(wait=False)  # which cancels its tasks

    def _replace(self, lane: int, error: BaseException) -> None:
        """Any error may mean a dead worker: Dask also reports one as a cancelled task."""
        if isinstance(error, BrokenExecutor):
            self._dismiss(lane)
        self._list_workers()
        if lane in self._addresses:
            super()._replace(lane, error)
        self._gone = [other for other in self._gone if other != lane]

    def close(self) -> None:
        with suppress(*_DISCONNECTED):
            self._on_workers(self._futures, dask_worker.end)
            wait(self._futures.values(), timeout=2)  # Dask logs an error if cut off in a reply
            for lane in list(self._futures):
                self._dismiss(lane)
