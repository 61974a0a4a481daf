"""A ``concurrent.futures.Executor`` as a pool."""

from __future__ import annotations

from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress

from rands_simpy._errors import RandsError
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.parcel import Parcel
from rands_simpy.engine.workers.reports import ReportFolder
from rands_simpy.engine.workers.worker_side import service
from rands_simpy.systems.under_way import Place


class ExecutorPool(Pool):
    """The user's ``concurrent.futures.Executor``, which puts each task where it likes."""

    pinned = False

    def __init__(
        self, parcel: Parcel, executor: Executor, workers: int, timeout: float | None
    ) -> None:
        super().__init__(parcel, timeout)
        self._reports = ReportFolder.new()
        self._executor = executor
        self._futures: set[Future[bytes]] = set()
        for _ in range(workers):
            self._add_lane()

    def _start(self, lane: int, task: bytes, payload: bytes | None) -> Future[bytes]:
        future = self._executor.submit(service.serve, task, payload, self._reports)
        self._futures.add(future)
        future.add_done_callback(self._futures.discard)
        return future

    def _places(self) -> dict[int, Place]:
        return self._reports.read()

    def _end_worker(self, lane: int, stuck: Place) -> None:
        error = stuck.timeout_error(self._caller.timeout or 0)
        error.add_note(
            "It is in a call that cannot be interrupted, so it still occupies a worker of your "
            "executor. With workers=N or a Dask Client, its process would have been ended."
        )
        raise error

    def _replace(self, lane: int, error: BaseException) -> None:
        if isinstance(error, BrokenExecutor):
            raise RandsError(
                f"A worker of the {type(self._executor).__name__} died, which leaves such an "
                "executor unusable. Make a new one. With workers=N or a Dask Client, a dead "
                "worker's block is run again, and a model that kills its worker is named."
            ) from error
        super()._replace(lane, error)

    def close(self) -> None:
        self._reports.remove()
        for future in self._futures.copy():
            future.cancel()
        with suppress(RuntimeError):  # broken, or shut down
            for _ in self._supplied:  # a worker that gets none drops the job after later studies
                self._executor.submit(service.forget, self._caller.key)
