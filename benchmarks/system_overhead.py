"""What a System costs beyond plain SimPy: time, restoring a snapshot, memory and importing."""

import gc
import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import simpy
from _measure import best_seconds, print_table

import rands_simpy as rs

REPLICATIONS = 100
CUSTOMERS = 20_000
LOAD = 0.8


def plain_inventory(env, rng, totals, s, S):
    stock = S
    for _ in range(30):
        if stock < s:
            totals["cost"] += 32 + 3 * (S - stock)
            totals["orders"] += 1
            stock = S
        stock -= rng.poisson(25)
        if stock >= 0:
            totals["cost"] += stock
        else:
            totals["cost"] -= 5 * stock
            totals["short"] -= stock
        yield env.timeout(1)


def wrapped_inventory(env, sim, s, S):
    """``plain_inventory`` as a model for System."""
    rng, stock = sim.stream("demand"), S
    cost = orders = short = 0
    for _ in range(30):
        if stock < s:
            cost += 32 + 3 * (S - stock)
            orders += 1
            stock = S
        stock -= rng.poisson(25)
        if stock >= 0:
            cost += stock
        else:
            cost -= 5 * stock
            short -= stock
        yield env.timeout(1)
    return {"cost": cost / 30, "orders": orders / 30, "short": short / 30}


def inventory_by_hand():
    costs = []
    for replication in range(REPLICATIONS):
        env, totals = simpy.Environment(), {"cost": 0, "orders": 0, "short": 0}
        env.process(plain_inventory(env, np.random.default_rng(replication), totals, 20, 80))
        env.run()
        costs.append(totals["cost"] / 30)
    return np.array(costs)


def inventory_system(model):
    return lambda: rs.System(model, {"s": 20, "S": 80}, metric="cost", seed=1).sample(REPLICATIONS)


def queue(env, sim):
    arrivals, service = sim.stream("arrivals"), sim.stream("service")
    server = simpy.Resource(env)

    def customer():
        came = env.now
        with server.request() as turn:
            yield turn
            sim.record("wait", env.now - came)
            yield env.timeout(service.exponential(1.0))

    while True:
        yield env.timeout(arrivals.exponential(1 / LOAD))
        env.process(customer())


def queue_by_hand():
    env, waits = simpy.Environment(), []
    arrivals, service = np.random.default_rng(1), np.random.default_rng(2)
    server = simpy.Resource(env)

    def customer():
        came = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - came)
            yield env.timeout(service.exponential(1.0))

    def source():
        for _ in range(CUSTOMERS):
            yield env.timeout(arrivals.exponential(1 / LOAD))
            env.process(customer())

    env.process(source())
    env.run()
    return np.array(waits)


def steady(model, params=None, **design):
    return rs.System(model, params, metric="wait", design=rs.SteadyState(**design), seed=1)


def ready_queue(**design):
    return steady(rs.models.mmc, {"arrival_rate": LOAD, "service_rate": 1}, **design)


def speed():
    def rows(what, unit, count, by_hand, same, ready):
        plain, *ours = (1e6 * s / count for s in best_seconds(by_hand, same, ready, repeats=30))
        for model, time in zip(("the same model", "the ready model"), ours, strict=True):
            yield f"{what}, {model}", unit, f"{plain:.1f}", f"{time:.1f}", f"{time / plain:.2f}"

    inventories = inventory_system(wrapped_inventory), inventory_system(rs.models.inventory)
    queues = lambda: steady(queue).sample(CUSTOMERS), lambda: ready_queue().sample(CUSTOMERS)
    print_table(
        ["task", "microseconds per", "plain SimPy", "System", "ratio"],
        [
            *rows("inventory", "replication", REPLICATIONS, inventory_by_hand, *inventories),
            *rows("steady-state M/M/1", "customer", CUSTOMERS, queue_by_hand, *queues),
        ],
    )


def derived_metrics():
    def task(metric, design, n):
        params = {"arrival_rate": LOAD, "service_rate": 1}
        return lambda: rs.System(
            rs.models.mmc, params, metric=metric, design=design, seed=1
        ).sample(n)

    rows = []
    for what, design in [
        ("replications", rs.Replications(until=1000)),
        ("time windows", rs.SteadyState(interval=1000)),
    ]:
        for name in "wait", "customers":
            tasks = task(name, design, 10), task(f"{name}.p90", design, 10)
            mean, tail = best_seconds(*tasks)
            rows.append((what, f"{name}.p90", f"{tail / mean:.2f}"))
    print_table(["observations", "metric", "time, as a ratio to the mean's"], rows)


def restoring():
    """A restore is timed up to the next observation, averaged over ten pauses."""

    def restorer(customers):
        system, states = ready_queue(), []
        system.sample(customers)
        for _ in range(10):
            states.append(system.pause())
            system.sample(200)

        def restore():
            for state in states:
                system.resume(state)
                system.sample(1)

        return restore, np.mean([len(state.to_json()) for state in states])

    lengths = 10_000, 1_000_000
    tasks, sizes = zip(*map(restorer, lengths), strict=True)
    seconds = best_seconds(*tasks)
    print_table(
        ["customers before the pause", "state, bytes", "restore, ms", "ratio"],
        [
            (f"{n:,}", f"{size:,.0f}", f"{100 * time:.2f}", f"{time / seconds[0]:.2f}")
            for n, size, time in zip(lengths, sizes, seconds, strict=True)
        ],
    )


def memory():
    """What is not observations varies with the queue and with when finished processes go."""
    system, kept, rows = steady(queue), [], []
    system.sample(1000)
    tracemalloc.start()
    for more in (5_000, 15_000, 30_000):
        kept.append(system.sample(more))
        gc.collect()
        data = sum(values.nbytes for values in kept)
        rest = tracemalloc.get_traced_memory()[0] - data
        rows.append((f"{data // 8:,}", f"{data / 1000:,.0f}", f"{rest / 1000:,.0f}"))
    tracemalloc.stop()
    print_table(["observations kept", "they take, kB", "all else grew by, kB"], rows)


def importing():
    """Both sides load compiled bytecode, as they do after an install."""

    def importer(names):
        command = [sys.executable, "-c", f"import {names}"]
        return lambda: subprocess.run(command, env=os.environ | settings, check=True)

    with tempfile.TemporaryDirectory() as cache:
        settings = {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        theirs, ours = best_seconds(importer("numpy, simpy"), importer("rands_simpy"))
    print_table(
        ["`import numpy, simpy`, ms", "`import rands_simpy`, ms", "ratio"],
        [(f"{1000 * theirs:.0f}", f"{1000 * ours:.0f}", f"{ours / theirs:.2f}")],
    )


if __name__ == "__main__":
    speed()
    derived_metrics()
    restoring()
    memory()
    importing()
