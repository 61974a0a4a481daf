"""``workers=N``: a process on this machine for each lane.

Each has its own pipe. So a long run's tasks go to the process that holds the run, and if a process
dies, only its own tasks are lost.
"""

from __future__ import annotations

from concurrent.futures import BrokenExecutor, Future

from rands_simpy.engine.workers.backends.open_files import workers_that_fit
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.backends.worker_process import WorkerProcess
from rands_simpy.engine.workers.parcel import Parcel
from rands_simpy.engine.workers.reports import ReportFolder
from rands_simpy.systems.under_way import Place


class LocalPool(Pool):
    def __init__(self, parcel: Parcel, workers: int, timeout: float | None) -> None:
        super().__init__(parcel, timeout)
        self._processes: dict[int, WorkerProcess] = {}  # each started at its first task
        for _ in range(workers_that_fit(workers)):
            self._add_lane()
        self._reports = ReportFolder.new()

    def _start(self, lane: int, task: bytes, payload: bytes | None) -> Future[bytes]:
        if lane not in self._processes:
            self._processes[lane] = WorkerProcess(self._reports)
        return self._processes[lane].submit(task, payload)

    def _places(self) -> dict[int, Place]:
        return self._reports.read()

    def _replace(self, lane: int, error: BaseException) -> None:
        if not isinstance(error, BrokenExecutor):
            raise error
        self._processes.pop(lane).end()
        self._add_lane()

    def close(self) -> None:
        while self._processes:
            self._processes.popitem()[1].end()
        self._reports.remove()
