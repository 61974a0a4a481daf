"""Speed-ups on two workers, and what the coordinator spends on each task.

    python benchmarks/worker_speed.py [--sleep]

It needs two idle cores. With --sleep, the 20 ms replications wait and do not compute.
"""

import contextlib
import logging
import os
import sys
import time
from collections import Counter
from unittest import mock

from _measure import best_seconds, print_table
from distributed import Client, LocalCluster

import rands_simpy as rs
from rands_simpy.engine.workers.pool import Pool

SLOW, QUICK = 0.02, 50e-6


def replication(rng, mean, seconds, sleep):
    if sleep:
        time.sleep(seconds)
    else:
        end = time.thread_time() + seconds  # processor time, so that sharing a core shows
        while time.thread_time() < end:
            sum(range(100))
    return rng.normal(mean)


def systems(seconds, sleep=False, k=10):
    return [
        rs.System.from_function(replication, {"mean": i / k, "seconds": seconds, "sleep": sleep})
        for i in range(k)
    ]


def select(systems, procedure, **options):
    return rs.select(systems, procedure, goal="max", seed=1, crn=False, progress=False, **options)


def start_up(options):
    """Starting and stopping the workers, from a study with next to nothing to simulate."""
    trivial = rs.models.normal_systems([0, 100])
    return best_seconds(lambda: select(trivial, rs.KN(delta=1), **options), repeats=3)[0]


def timed(systems, procedure, **options):
    began = time.perf_counter()
    result = select(systems, procedure, **options)
    return result, time.perf_counter() - began


def speed_ups(backends, sleep):
    starts = {name: start_up(options) for name, options in backends.items()}
    studies = [
        ("KN, 20 ms", systems(SLOW, sleep), rs.KN(delta=0.35), list(backends)),
        ("Rinott, 20 ms", systems(SLOW, sleep), rs.Rinott(delta=0.5), list(backends)),
        ("KN, 50 µs", systems(QUICK), rs.KN(delta=0.02), ["workers=2"]),
    ]
    for label, listed, procedure, names in studies:
        select(systems(0), type(procedure)(delta=2))  # imports are no part of the study
        serial, alone = timed(listed, procedure)
        for name in names:
            result, seconds = timed(listed, procedure, **backends[name])
            assert result.means.tolist() == serial.means.tolist()
            yield [
                label,
                name,
                f"{serial.counts.sum():,}",
                f"{result.cost.samples / serial.counts.sum() - 1:.1%}",
                f"{alone:.2f}",
                f"{seconds:.2f}",
                f"{starts[name]:.2f}",
                f"{alone / seconds:.2f}",
                f"{alone / (seconds - starts[name]):.2f}",
            ]


@contextlib.contextmanager
def counting_tasks():
    seen, submit = Counter(), Pool.submit

    def counted(pool, lane, request):
        seen["tasks"] += 1
        seen["seconds"] = pool.task_seconds
        submit(pool, lane, request)

    with mock.patch.object(Pool, "submit", counted):
        yield seen


def coordinator(backends):
    """This process's time, which includes the procedure's screening and any Dask scheduler."""
    for name, options in backends.items():
        with counting_tasks() as seen:
            began = time.process_time()
            select(systems(SLOW, sleep=True, k=20), rs.KN(delta=0.6), **options)
            each = (time.process_time() - began) / seen["tasks"]
        feeds = [f"{seconds / each:,.0f}" for seconds in (seen["seconds"], 1)]
        yield [name, seen["tasks"], f"{each * 1000:.1f}", f"{seen['seconds']:g}", *feeds]


def main():
    local = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    quiet = {"dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local, **quiet) as cluster,
        Client(cluster) as client,
    ):
        backends = {"workers=2": {"workers": 2}, "Dask, 2 workers": {"executor": client}}
        header = ["study", "on", "samples used", "unused", "serial, s", "parallel, s"]
        header += ["start-up, s", "speed-up", "start-up aside"]
        print_table(header, speed_ups(backends, "--sleep" in sys.argv))
        # The scheduler's idle time must not be charged to workers=2, which waits for its end.
        rows = list(coordinator({"Dask, 2 workers": backends.pop("Dask, 2 workers")}))
    header = ["on", "tasks", "coordinator, ms per task", "shortest task aimed at, s"]
    header += ["workers it can feed", "with 1 s replications"]
    print_table(header, [*coordinator(backends), *rows])
    if hasattr(os, "getloadavg"):
        print(f"Load average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
