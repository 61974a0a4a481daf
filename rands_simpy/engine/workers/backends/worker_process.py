"""One worker process, which loky starts and ends, and the pipe that carries its tasks.

An executor's queues and threads would take the caller several times as long as the pipe does.
"""

from __future__ import annotations

import functools
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from loky.backend.process import LokyProcess
from loky.backend.utils import kill_process_tree

from rands_simpy.engine.workers.reports import ReportFolder
from rands_simpy.engine.workers.worker_side.main_loop import serve_pipe

_BUFFERED_BYTES = 4096  # any pipe holds this much, so writing it cannot block
_LOOK_SECONDS = 0.5  # a program that the model started may keep a dead worker's pipe open


class WorkerProcess:
    """It answers its tasks in order. If it dies, their futures hold a ``BrokenExecutor``."""

    def __init__(self, reports: ReportFolder, idle_seconds: float | None = None) -> None:
        """It ends by itself once it has had no task for ``idle_seconds``."""
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs:
            arguments = theirs, _unused_pipe()[0], reports, idle_seconds
            self._process = _LokyProcess(target=serve_pipe, args=arguments, daemon=True)
            self._process.start()
        self._unanswered: deque[tuple[Future[bytes], int]] = deque()  # with each task's size
        self._is_dead = False
        self._lock = threading.Lock()
        self._sender = ThreadPoolExecutor(1)  # its thread starts with the first large task
        self._sending: Future[None] | None = None  # the latest that it was given
        threading.Thread(target=self._receive, daemon=True).start()

    def submit(self, task: bytes, payload: bytes | None) -> Future[bytes]:
        """Have ``service.serve`` called there. This never waits for the worker."""
        message = pickle.dumps((task, payload))
        future: Future[bytes] = Future()
        with self._lock:
            if self._is_dead:
                raise BrokenExecutor
            self._unanswered.append((future, len(message)))
            fits = sum(size for _, size in self._unanswered) <= _BUFFERED_BYTES
            if fits and (self._sending is None or self._sending.done()):
                self._send(message)
            else:
                self._sending = self._sender.submit(self._send, message)
        return future

    def end(self) -> None:
        """Kill it, with the programs that it has started."""
        with self._lock:
            self._is_dead = True
        if self._process.is_alive():
            kill_process_tree(self._process)
        self._sender.shutdown(wait=False, cancel_futures=True)

    def _send(self, message: bytes) -> None:
        with suppress(OSError):  # it has died, as ``_receive`` will find
            self._pipe.send_bytes(message)

    def _receive(self) -> None:
        try:
            with suppress(EOFError, OSError):
                while (has_answer := self._pipe.poll(_LOOK_SECONDS)) or self._process.is_alive():
                    if has_answer:
                        answer = self._pipe.recv_bytes()
                        with self._lock:
                            future, _ = self._unanswered.popleft()
                        future.set_result(answer)
        finally:
            with self._lock:
                self._is_dead = True
            while self._unanswered:
                self._unanswered.popleft()[0].set_exception(BrokenExecutor())


class _LokyProcess(LokyProcess):  # type: ignore[misc]
    def kill(self) -> None:
        """loky calls this if it finds neither psutil nor pgrep, but its own version raises."""
        if self.is_alive():
            os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


@functools.cache
def _unused_pipe() -> tuple[Any, Any]:
    """Nothing is ever written to it. Its readers see it close when this process ends."""
    return multiprocessing.Pipe(duplex=False)
