"""Speed-ups on two workers, and what the coordinator spends on each task.

    python benchmarks/worker_speed.py [--sleep]

It needs two idle cores. With --sleep, the 20 ms replications wait and do not compute.
"""

import logging
import os
import sys
import time
import warnings
from concurrent.futures import wait
from unittest import mock

from _measure import print_table
from distributed import Client, LocalCluster

import rands_simpy as rs
from rands_simpy.engine.workers.backends.dask_cluster import DaskPool
from rands_simpy.engine.workers.backends.pool import Pool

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


def timed(systems, procedure, **options):
    """The result, its seconds, and when each task came back."""
    answered, unwatched = [], Pool.wait

    def watched(pool):
        events = unwatched(pool)
        answered.extend([(time.perf_counter() - began, time.process_time())] * len(events))
        return events

    with mock.patch.object(Pool, "wait", watched), warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RandsWarning)
        began = time.perf_counter()
        result = rs.select(systems, procedure, goal="max", seed=1, crn=False, **options)
    return result, time.perf_counter() - began, answered


def speed_ups(backends, sleep):
    studies = [
        ("Anytime, 20 ms", systems(SLOW, sleep), rs.Anytime(delta=0.3), list(backends)),
        ("KN, 20 ms", systems(SLOW, sleep), rs.KN(delta=0.35), list(backends)),
        ("Rinott, 20 ms", systems(SLOW, sleep), rs.Rinott(delta=0.5), list(backends)),
        ("KN, 50 µs", systems(QUICK), rs.KN(delta=0.01), ["workers=2"]),
    ]
    for label, listed, procedure, names in studies:
        timed(systems(0), type(procedure)(delta=2))  # imports are no part of the study
        serial, alone, _ = timed(listed, procedure)
        for name in names:
            result, seconds, answered = timed(listed, procedure, **backends[name])
            start_up = answered[0][0]  # until the first observation is back
            assert result.means.tolist() == serial.means.tolist()
            yield [
                label,
                name,
                f"{serial.counts.sum():,}",
                f"{result.cost.samples / serial.counts.sum() - 1:.1%}",
                f"{alone:.2f}",
                f"{seconds:.2f}",
                f"{start_up:.2f}",
                f"{alone / seconds:.2f}",
                f"{alone / (seconds - start_up):.2f}",
            ]


def coordinator(name, options, task_seconds):
    """This process's time, which includes the procedure's screening and Dask's scheduler."""
    *_, answered = timed(systems(SLOW, sleep=True, k=20), rs.KN(delta=0.6), **options)
    each = (answered[-1][1] - answered[0][1]) / (len(answered) - 1)
    return coordinator_row(name, each, task_seconds)


def bare_dask(client, seconds=DaskPool.usual_task, rounds=25):
    """The least that Dask can take: a task that only waits, on each worker in turn."""
    executors = [client.get_executor(workers=[at], pure=False) for at in client.nthreads()]
    began, futures = time.process_time(), []
    for executor in executors * rounds:
        futures.append(executor.submit(time.sleep, seconds))
        time.sleep(seconds / len(executors))
    each = (time.process_time() - began) / len(futures)
    wait(futures)
    return coordinator_row("Dask's own part", each, seconds)


def coordinator_row(name, each, task_seconds):
    feeds = [f"{seconds / each:,.0f}" for seconds in (task_seconds, 1, 10)]
    return [name, f"{each * 1000:.1f}", f"{task_seconds:g}", *feeds]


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
        dask = coordinator("Dask", {"executor": client}, DaskPool.usual_task)
        bare = bare_dask(client)
    own = coordinator("workers=N", {"workers": 2}, Pool.usual_task)  # with no scheduler about
    header = ["on", "ms per task", "usual task, s", "workers fed with those"]
    print_table([*header, "with 1 s tasks", "with 10 s tasks"], [own, dask, bare])
    if hasattr(os, "getloadavg"):
        print(f"Load average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
