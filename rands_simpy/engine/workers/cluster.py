"""A Dask ``Client`` as a pool: a lane for each of its workers, as they come and go.

Every task is restricted to its lane's worker. Dask then neither steals it nor tries it elsewhere
when that worker dies: it waits for ever. So deaths are found from the list of workers.
"""

from __future__ import annotations

from concurrent.futures import Future
from contextlib import suppress
from time import monotonic
from typing import Any

from distributed import fire_and_forget

from rands_simpy._errors import ArgumentError, RandsError
from rands_simpy.engine.workers import service
from rands_simpy.engine.workers.pool import Pool

_ROLL_CALL_SECONDS = 0.5
_EMPTY_SECONDS = 300  # how long to wait for a new worker once all have gone
_LARGE_BYTES = 1 << 20  # Dask wants more than this scattered, not put in a task


class DaskPool(Pool):
    task_seconds = 0.2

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
        self._gone: list[int] = []
        threads = client.nthreads()
        if not threads:
            raise ArgumentError(
                "The Dask cluster has no workers yet. Scale it, and call client.wait_for_workers."
            )
        for address, count in threads.items():
            if count > 1 or address.startswith("inproc:"):
                raise service.threads_refused(f"The Dask worker at {address}")
        self._staffed = self._called = monotonic()
        self._take_on(threads)

    def _take_on(self, threads: dict[str, int]) -> None:
        known = set(self._addresses.values())
        for address, count in threads.items():
            if address not in known and count == 1 and len(self._addresses) != self._most:
                lane = self._add_lane()
                self._addresses[lane] = address
                self._executors[lane] = self._client.get_executor(workers=[address], pure=False)

    def _start(self, lane: int, task: bytes, payload: bytes | None) -> Future[bytes]:
        if payload is not None and len(payload) > _LARGE_BYTES:
            with suppress(OSError):  # the worker has gone, as the next roll call will show
                there = [self._addresses[lane]]
                payload = self._client.scatter(payload, workers=there, hash=False, timeout=2)
        future: Future[bytes] = self._executors[lane].submit(service.serve, task, payload)
        return future

    def _vanished(self) -> list[int]:
        if monotonic() > self._called + _ROLL_CALL_SECONDS:
            self._call_roll()
        return [self._gone.pop()] if self._gone else []

    def _call_roll(self) -> None:
        try:
            threads = self._client.nthreads()
        except (OSError, RuntimeError, AttributeError) as error:  # a closed one has no scheduler
            raise RandsError(
                f"The Dask scheduler no longer answers ({error}). Connect a new Client."
            ) from error
        self._called = monotonic()
        for lane in [lane for lane, at in self._addresses.items() if at not in threads]:
            self._dismiss(lane)
            self._gone.append(lane)
        self._take_on(threads)
        if self._addresses:
            self._staffed = self._called
        elif self._called > self._staffed + _EMPTY_SECONDS:
            raise RandsError(
                f"The Dask cluster has had no workers for {_EMPTY_SECONDS} seconds. Start some."
            )

    def _dismiss(self, lane: int) -> None:
        del self._addresses[lane]
        self._executors.pop(lane).shutdown(wait=False)  # which cancels its tasks

    def _replace(self, lane: int, error: BaseException) -> None:
        """A death can also show as KilledWorker, or as a task cancelled for lost data."""
        self._call_roll()
        if lane not in self._gone:
            super()._replace(lane, error)
        self._gone.remove(lane)

    def close(self) -> None:
        with suppress(OSError, RuntimeError, AttributeError):
            for lane, address in list(self._addresses.items()):
                self._dismiss(lane)
                if lane in self._supplied:
                    where = {"workers": [address], "allow_other_workers": True, "pure": False}
                    fire_and_forget(self._client.submit(service.forget, self._caller.key, **where))
