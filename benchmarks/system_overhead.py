"""What a System costs beyond plain SimPy: time, many systems, restoring, memory and importing."""

import functools
import gc
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
import simpy
from _measure import best_seconds, print_table, seconds_in_turn

import rands_simpy as rs
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.simpy_run import Run

REPLICATIONS = 100
CUSTOMERS = 20_000
LOAD = 0.8
MADE, TRACED = 1_000_000, 5_000  # systems that are timed, and whose memory is traced


def plain_inventory(env, rng, totals, s, S, periods):
    stock = S
    for _ in range(periods):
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


def wrapped_inventory(env, sim, s, S, periods):
    """``plain_inventory`` as a model for System."""
    rng, stock = sim.stream("demand"), S
    cost = orders = short = 0
    for _ in range(periods):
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
    return {"cost": cost / periods, "orders": orders / periods, "short": short / periods}


def inventory_by_hand(periods=30):
    costs = []
    for replication in range(REPLICATIONS):
        env, totals = simpy.Environment(), {"cost": 0, "orders": 0, "short": 0}
        rng = np.random.default_rng(replication)
        env.process(plain_inventory(env, rng, totals, 20, 80, periods))
        env.run()
        costs.append(totals["cost"] / periods)
    return np.array(costs)


def inventory_system(model, periods=30):
    params = {"s": 20, "S": 80, "periods": periods}
    return lambda: rs.System(model, params, metric="cost", seed=1).sample(REPLICATIONS)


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


def against_plain(count, by_hand, ours, repeats):
    """Microseconds for each of ``count`` units, by hand and ours, and the ratio of the two.

    Each is a median of processor time over paired turns, which a busy machine disturbs least.
    """
    seconds = seconds_in_turn(by_hand, ours, repeats=repeats, clock=time.process_time)
    plain, taken = 1e6 * np.array(seconds) / count
    return f"{np.median(plain):.1f}", f"{np.median(taken):.1f}", f"{np.median(taken / plain):.2f}"


def inventory_figures(model, periods=30):
    by_hand = functools.partial(inventory_by_hand, periods)
    return against_plain(REPLICATIONS, by_hand, inventory_system(model, periods), repeats=100)


def queue_figures(make):
    return against_plain(CUSTOMERS, queue_by_hand, lambda: make().sample(CUSTOMERS), repeats=20)


def speed():
    print_table(
        ["task", "microseconds per", "plain SimPy", "System", "ratio"],
        [
            ("inventory, the same model", "replication", *inventory_figures(wrapped_inventory)),
            ("inventory, the ready model", "replication", *inventory_figures(rs.models.inventory)),
            (
                "steady-state M/M/1, the same model",
                "customer",
                *queue_figures(lambda: steady(queue)),
            ),
            ("steady-state M/M/1, the ready model", "customer", *queue_figures(ready_queue)),
        ],
    )


def run_lengths():
    """One period shows the fixed cost of a replication, and many show the cost of an event."""
    print_table(
        ["periods", "plain SimPy, microseconds", "System", "ratio"],
        [(periods, *inventory_figures(wrapped_inventory, periods)) for periods in (1, 30, 300)],
    )


def fixed_costs():
    """The steps that each replication takes, as shares of the plain inventory's time."""
    key = seeds.run_key(1, 0)

    def each(step):
        return lambda: [step(replication) for replication in range(REPLICATIONS)]

    def share(task):
        return against_plain(REPLICATIONS, inventory_by_hand, task, repeats=50)[2]

    def borrow():
        with global_generators.Borrowed():
            pass

    stream = share(each(lambda j: seeds.stream(seeds.run_key(1, j), "demand")))
    seeding = share(each(lambda _: global_generators.seed(key)))
    run = share(each(lambda _: Run(key, 1).close()))
    print_table(
        ["step", "plain SimPy", "System"],
        [
            ("make the generator", share(each(np.random.default_rng)), stream),
            ("seed `random` and `np.random`", "", seeding),
            ("give the caller's state of those back, once in 100", "", share(borrow)),
            ("make the environment, and `Sim`", share(each(simpy.Environment)), run),
        ],
    )


def one_period(env, sim, s, S):
    yield env.timeout(1)
    sim.record("cost", s + S + sim.stream("demand").random())


def one_value(s, S, rng):
    return s + S + rng.random()


def n_values(s, S, rng, n):
    return s + S + rng.random(n)


def policies(k):
    return rs.grid(s=range(k // 100), S=range(100))


def sampler_system(params):
    s, S = params.values()
    return rs.System.from_sampler(functools.partial(n_values, s, S), name=f"s={s}, S={S}")


def traced_bytes():
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


def bytes_per_system(make):
    """Once they are made, and once a study has drawn 10 observations from each."""
    held = []

    class Watched(rs.procedures.EqualAllocation):
        def run(self, sampler):
            decision = super().run(sampler)
            held.append(traced_bytes())
            return decision

    for k in 100, TRACED:  # the first study loads modules, which are no part of any system
        tracemalloc.start()
        systems = [make(params) for params in policies(k)]
        made = traced_bytes()
        rs.select(systems, Watched(10 * k), goal="min", seed=1, progress=False)
        tracemalloc.stop()
    return made / TRACED, held[-1] / TRACED


def many_systems():
    """Each figure includes the grid, and the sampler's includes its function and name."""
    rows = []
    for what, make in [
        ("`System`", functools.partial(rs.System, one_period)),
        ("`from_function`", functools.partial(rs.System.from_function, one_value)),
        ("`from_sampler`", sampler_system),
    ]:
        began = time.process_time()
        systems = [make(params) for params in policies(MADE)]
        microseconds = 1e6 * (time.process_time() - began) / len(systems)
        del systems
        sizes = (f"{size:,.0f}" for size in bytes_per_system(make))
        rows.append((what, f"{microseconds:.1f}", *sizes))
    print_table(
        ["made by", "microseconds to make one", "bytes once made", "bytes in a study"], rows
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
            (f"{n:,}", f"{size:,.0f}", f"{100 * taken:.2f}", f"{taken / seconds[0]:.2f}")
            for n, size, taken in zip(lengths, sizes, seconds, strict=True)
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
    run_lengths()
    fixed_costs()
    many_systems()
    derived_metrics()
    restoring()
    memory()
    importing()
