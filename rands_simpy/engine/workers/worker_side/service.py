"""The one function that every worker runs. It keeps each study's job between tasks."""

from __future__ import annotations

import os
import pickle
import secrets
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

from rands_simpy._errors import ArgumentError
from rands_simpy.engine.hangs.watchdog import watching
from rands_simpy.engine.workers import pickling
from rands_simpy.engine.workers.parcel import Lacking
from rands_simpy.engine.workers.reports import ReportFolder
from rands_simpy.engine.workers.warning_filters import Issued
from rands_simpy.engine.workers.worker_side.job import Incomplete, Job
from rands_simpy.systems.randomness import global_generators

_MOST_JOBS = 8  # a caller that was killed cannot say that its study is over
_IMPORT = secrets.token_hex(8)
_jobs: dict[str, Job] = {}  # the most recently used is last
_one_at_a_time = threading.RLock()


class Caller(NamedTuple):
    key: str  # names the study
    process: str
    thread: int
    timeout: float | None

    @classmethod
    def here(cls, timeout: float | None) -> Caller:
        return cls(secrets.token_hex(8), _process(), threading.get_ident(), timeout)


class Answer(NamedTuple):
    process: str
    value: Any = None
    error: pickling.PackedError | None = None
    lacking: Lacking | None = None  # the worker needs the parcel, with this in it
    died: bool = False  # set by a Dask worker whose child process has died
    warnings: Sequence[Issued] = ()
    differences: Sequence[str] = ()  # from the caller, that could not be copied


def _process() -> str:
    return f"{_IMPORT}-{os.getpid()}"  # forked processes share _IMPORT, and machines share ids


def threads_refused(what: str) -> ArgumentError:
    return ArgumentError(
        f"{what} runs tasks in threads, which share Python's and NumPy's global generators and "
        "cannot simulate at the same time. Use workers=N, a ProcessPoolExecutor or a Dask Client."
    )


def serve(task: bytes, payload: bytes | None, reports: ReportFolder) -> bytes:
    """Give the request in ``task`` to the study's job, which ``payload`` holds if it is needed."""
    caller, ticket, request = pickle.loads(task)
    try:
        if caller.process == _process() and caller.thread != threading.get_ident():
            raise threads_refused("This executor")
        with _one_at_a_time, global_generators.kept_for_caller():
            job = _jobs.pop(caller.key, None)
            if job is None:
                if payload is None:
                    return pickle.dumps(Answer(_process(), lacking=Lacking()))
                job = Job(payload)
            _jobs[caller.key] = job
            if len(_jobs) > _MOST_JOBS:
                del _jobs[next(iter(_jobs))]
            with reports.writing(ticket) as report, watching(caller.timeout, report):
                value, issued = job.run(request)
            differences, job.differences = job.differences, ()
            return pickling.dumps(
                Answer(_process(), value, warnings=issued, differences=differences)
            )
    except Incomplete as incomplete:
        forget(caller.key)
        return pickle.dumps(Answer(_process(), lacking=incomplete.lacking))
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> bytes:
    """The answer that has the caller raise ``error``."""
    return pickle.dumps(Answer(_process(), error=pickling.PackedError.of(error)))


def forget(key: str) -> None:
    with _one_at_a_time:
        _jobs.pop(key, None)
