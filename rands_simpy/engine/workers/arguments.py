"""From the arguments ``workers`` and ``executor`` to a pool."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from numbers import Integral
from typing import Any

from rands_simpy import _validate
from rands_simpy.engine.options import Options
from rands_simpy.engine.workers.backends.executor import ExecutorPool
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.parcel import Parcel
from rands_simpy.engine.workers.worker_side.service import threads_refused
from rands_simpy.systems import Driver

MOST_WORKERS = 256


def check_workers(workers: object, executor: object) -> int:
    """The number of workers. With an executor, 1 stands for all that it has."""
    if isinstance(executor, ThreadPoolExecutor):
        raise threads_refused(f"A {type(executor).__name__}")
    if type(executor).__module__ == "distributed.cfexecutor":
        hint = (
            "Pass the client, and not client.get_executor(). That would run the model beside "
            "Dask's own threads, which draw from the global random number generators."
        )
        raise _validate.refuse("executor", "be the Dask Client itself", executor, hint)
    if executor is not None and not isinstance(executor, Executor) and not is_dask(executor):
        hint = "For processes on this machine, give workers= a number."
        if isinstance(executor, str) or hasattr(executor, "scheduler_address"):
            hint = "Wrap a cluster, or its address, in dask.distributed.Client(...)."
        must = "be a concurrent.futures.Executor or a Dask Client"
        raise _validate.refuse("executor", must, executor, hint)
    if isinstance(workers, Integral) and int(workers) == -1:
        return 1 if executor is not None else min(_cores(), MOST_WORKERS)
    count = _validate.whole("workers", workers, 1, "For one on each core, give -1.")
    if executor is None and count > MOST_WORKERS:
        hint = f"This machine has {_cores()} cores. For a cluster, use executor=."
        raise _validate.refuse("workers", f"be at most {MOST_WORKERS}", workers, hint)
    return count


def open_pool(job: Callable[[Any], object], drivers: Sequence[Driver], options: Options) -> Pool:
    """Workers that each hold a copy of ``job``, which simulates ``drivers``."""
    workers, executor, timeout = options.workers, options.executor, options.timeout
    parcel = Parcel(job, drivers)
    if executor is None:
        from rands_simpy.engine.workers.backends.local_processes import LocalPool

        return LocalPool(parcel, workers, timeout)
    if is_dask(executor):
        from rands_simpy.engine.workers.backends.dask_cluster import DaskPool

        return DaskPool(parcel, executor, workers if workers > 1 else None, timeout)
    if workers == 1:  # an Executor does not tell its size, but most have this attribute
        workers = getattr(executor, "_max_workers", None) or _cores()
    return ExecutorPool(parcel, executor, workers, timeout)


def is_dask(executor: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def _cores() -> int:
    from loky import cpu_count  # it heeds a container's limits, which os.cpu_count does not

    return int(cpu_count())
