"""The life of a process that a study starts: it serves tasks until it or its caller is killed."""

from __future__ import annotations

import faulthandler
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from rands_simpy.engine.workers.reports import ReportFolder
from rands_simpy.engine.workers.worker_side import service


def serve_pipe(pipe: Any, unused: Any, reports: ReportFolder, idle_seconds: float | None) -> None:
    """The caller never writes to the pipe ``unused``, which closes when the caller ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller
    multiprocessing.current_process().daemon = False  # a model may start processes of its own
    if "PYTHONFAULTHANDLER" not in os.environ:  # a crash in compiled code then shows its place
        faulthandler.enable()
    if isinstance(sys.stdout, io.TextIOWrapper):  # the process is killed, which flushes nothing
        sys.stdout.reconfigure(line_buffering=True)
    threading.Thread(target=_follow, args=(unused, os.getppid(), reports), daemon=True).start()
    try:
        while idle_seconds is None or pipe.poll(idle_seconds):
            pipe.send_bytes(_answer(pipe.recv_bytes(), reports))
    except (EOFError, OSError):
        _end_as_orphan(reports)


def _answer(message: bytes, reports: ReportFolder) -> bytes:
    try:
        task, payload = pickle.loads(message)
        return service.serve(task, payload, reports)
    except BaseException as error:  # such as a KeyboardInterrupt that the model raises
        return service.failure(error)


def _follow(unused: Any, parent: int, reports: ReportFolder) -> None:
    # On Windows an orphan keeps its parent's number. Elsewhere a fork may keep the pipe open.
    with suppress(OSError):
        while os.getppid() == parent and not unused.poll(0.5):
            pass
    _end_as_orphan(reports)


def _end_as_orphan(reports: ReportFolder) -> None:
    try:
        reports.remove()
        import psutil

        for program in psutil.Process().children(recursive=True):  # those that the model runs
            with suppress(psutil.Error):
                program.kill()
    finally:
        os._exit(1)
