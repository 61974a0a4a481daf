"""A Dask ``Client`` as a pool: a lane for each thread of its workers, as they come and go.

Every task is restricted to its lane's worker. Dask then neither steals it nor tries it elsewhere
when that worker dies: it waits for ever. So deaths are found from the list of workers.
"""

from __future__ import annotations

from collections import Counter
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from time import monotonic
from typing import Any

from rands_simpy._errors import ArgumentError, RandsError
from rands_simpy.engine.workers.backends import dask_worker
from rands_simpy.engine.workers.backends.pool import Pool

_LISTING_SECONDS = 0.5
_EMPTY_SECONDS = 300  # how long to wait for a new worker once all have gone
_LARGE_BYTES = 1 << 20  # Dask wants more than this scattered, not put in a task
_DISCONNECTED = (OSError, RuntimeError, AttributeError)  # a closed client has no scheduler


class DaskPool(Pool):
    depth = 1  # a second task would take the thread of another lane
    shortest_task = 0.25

    def __init__(self, payload: bytes, client: Any, most: int | None) -> None:
        super().__init__(payload)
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
            self._had_workers_at = self._listed_at
        elif self._listed_at > self._had_workers_at + _EMPTY_SECONDS:
            raise RandsError(
                f"The Dask cluster has had no workers for {_EMPTY_SECONDS} seconds. Start some."
            )

    def _dismiss(self, lane: int) -> None:
        del self._addresses[lane]
        self._futures.pop(lane, None)
        self._executors.pop(lane).shutdown(wait=False)  # which cancels its tasks

    def _replace(self, lane: int, error: BaseException) -> None:
        """A worker's death can also show as KilledWorker, or as a task cancelled for lost data."""
        if isinstance(error, BrokenExecutor):
            self._dismiss(lane)
        self._list_workers()
        if lane in self._addresses:
            super()._replace(lane, error)
        self._gone = [other for other in self._gone if other != lane]

    def close(self) -> None:
        with suppress(*_DISCONNECTED):
            used = list({self._addresses[lane] for lane in self._futures})
            if used:
                self._client.run(dask_worker.end, self._caller.key, workers=used, on_error="ignore")
            wait(self._futures.values(), timeout=2)  # Dask logs an error if cut off in a reply
            for lane in list(self._futures):
                self._dismiss(lane)
