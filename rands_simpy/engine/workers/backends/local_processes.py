"""``workers=N``: processes on this machine, started and watched by loky.

Each has an executor to itself. So a live run's tasks reach the process that holds it, and a
death, which breaks a whole executor, costs one worker's tasks only.
"""

from __future__ import annotations

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future

from loky import ProcessPoolExecutor

from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.worker_side import service

# loky takes growth of 300 MB for a leak and restarts the worker. Live runs may need more.
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


class LocalPool(Pool):
    def __init__(self, payload: bytes, workers: int) -> None:
        super().__init__(payload)
        self._executors: dict[int, ProcessPoolExecutor] = {}  # each made at its first task
        for _ in range(workers):
            self._add_lane()

    def _start(self, lane: int, task: bytes, payload: bytes | None) -> Future[bytes]:
        if lane not in self._executors:
            self._executors[lane] = one_process()
        future: Future[bytes] = self._executors[lane].submit(service.serve, task, payload)
        return future

    def _replace(self, lane: int, error: BaseException) -> None:
        if not isinstance(error, BrokenExecutor):
            raise error
        self._executors.pop(lane).shutdown(kill_workers=True)
        self._add_lane()

    def close(self) -> None:
        while self._executors:
            self._executors.popitem()[1].shutdown(kill_workers=True)


def one_process(idle_seconds: float | None = None) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(
        1, timeout=idle_seconds, initializer=_follow, initargs=(os.getpid(),), env=_ENVIRONMENT
    )


def _follow(caller: int) -> None:
    """In a new worker: leave Ctrl-C to the caller, and end if the caller is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == caller:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
