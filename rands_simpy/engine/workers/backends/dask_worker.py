"""What runs in a Dask worker: it passes each lane's tasks to a process of that lane's own.

Dask's threads draw from Python's global generator (``dask.sizeof`` does, many times a minute), as
may other people's tasks. A model in the same process would lose random numbers to them.
"""

from __future__ import annotations

import multiprocessing
import pickle
import threading
from collections import deque
from concurrent.futures import BrokenExecutor

from rands_simpy.engine.workers.backends.worker_process import WorkerProcess
from rands_simpy.engine.workers.reports import ReportFolder
from rands_simpy.engine.workers.worker_side import service

_IDLE_SECONDS = 3600  # a caller that was killed cannot say that its study is over
_DIED = pickle.dumps(service.Answer("", died=True))
_processes: dict[tuple[str, int], WorkerProcess] = {}  # by study and lane
_reports: dict[str, ReportFolder] = {}  # by study
_ended: deque[str] = deque(maxlen=1000)  # studies that are over, whose tasks may still arrive
_lock = threading.Lock()


def pass_on(key: str, lane: int, task: bytes, payload: bytes | None) -> bytes:
    try:
        with _lock:
            if key in _ended:
                return _DIED
            reports = _reports.get(key) or _reports.setdefault(key, ReportFolder.new())
            if (key, lane) not in _processes:
                _processes[key, lane] = _started(reports)
            future = _processes[key, lane].submit(task, payload)
        return future.result()
    except BrokenExecutor:
        return _DIED


def _started(reports: ReportFolder) -> WorkerProcess:
    # A Dask worker is a daemon, and multiprocessing forbids a daemon to start a process that
    # might outlive it. Ours ends with its parent, so it is safe to lift that ban.
    worker = multiprocessing.current_process()
    daemon, worker.daemon = worker.daemon, False
    try:
        return WorkerProcess(reports, _IDLE_SECONDS)
    finally:
        worker.daemon = daemon


def places(key: str) -> bytes:
    return pickle.dumps(_reports[key].read() if key in _reports else {})


def end_lane(key: str, lane: int) -> None:
    with _lock:
        if (key, lane) in _processes:
            _processes.pop((key, lane)).end()


def end(key: str) -> None:
    with _lock:
        _ended.append(key)
        for place in [place for place in _processes if place[0] == key]:
            _processes.pop(place).end()
        if key in _reports:
            _reports.pop(key).remove()
