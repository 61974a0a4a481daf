"""How often select is wrong with no word of warning on faulty SimPy models, and doubts sound ones.

Give "faulty" or "sound" for one table. Each takes about a quarter of an hour on one core.
"""

import argparse
import heapq
import math
import statistics
import warnings
from collections import Counter

import numpy as np
import simpy
from _measure import print_table

import rands_simpy as rs
from rands_simpy.procedures import KNPlus

EXPONENTIAL = {"kind": "exponential", "rate": 1}


def desk(env, sim, work, servers=1, order="oldest", watched=False, span=False):
    gaps, sizes = sim.stream("gaps"), sim.stream("sizes")
    clerks = simpy.PriorityResource(env, servers)
    if watched:
        sim.watch("clerks", clerks)
        sim.level("servers", servers)

    def customer(size):
        came = env.now
        priority = {"oldest": 0, "newest": -came, "shortest": size}[order]
        with clerks.request(priority=priority) as turn:
            if span:
                with sim.span("wait"):
                    yield turn
            else:
                yield turn
                sim.record("wait", env.now - came)
            yield env.timeout(size)

    while True:
        yield env.timeout(gaps.exponential(1))
        env.process(customer(sizes.exponential(work)))


def inbox(env, sim, work, order):
    """The jobs are items in a Store, and one process serves them all."""
    gaps, sizes, jobs = sim.stream("gaps"), sim.stream("sizes"), simpy.PriorityStore(env)

    def clerk():
        while True:
            _, came, size = yield jobs.get()
            yield env.timeout(size)
            sim.record("hours", (env.now - came) / 60)

    env.process(clerk())
    while True:
        yield env.timeout(gaps.exponential(1))
        size = sizes.exponential(work)
        jobs.put((size * (order == "shortest"), env.now, size))


def shop(env, sim, kits, waits_for_all):
    times, bench = sim.stream("times"), simpy.Resource(env)
    stock = simpy.Container(env, kits, kits)

    def order(minutes):
        yield stock.get(1)
        with bench.request() as turn:
            yield turn
            yield env.timeout(minutes)
        sim.record("done at", env.now)

    orders = [env.process(order(times.exponential(1))) for _ in range(40)]
    yield env.all_of(orders if waits_for_all else [])


def ward(env, sim, beds, stay):
    gaps, stays, free = sim.stream("gaps"), sim.stream("stays"), [0.0] * beds
    while True:
        yield env.timeout(gaps.exponential(1 / 4))
        start = max(env.now, free[0])
        heapq.heapreplace(free, start + stays.exponential(stay))
        sim.record("wait", start - env.now)


def calls(env, sim, night, day):
    """Calls come at 2.5 a minute for eight hours, and then at 5 for sixteen."""
    gaps, sizes, free = sim.stream("gaps"), sim.stream("sizes"), 0.0
    while True:
        dark = env.now % 1440 < 480
        yield env.timeout(gaps.exponential(1 / (2.5 if dark else 5)))
        start = max(env.now, free)
        free = start + sizes.exponential(1 / (night if dark else day))
        sim.record("wait", start - env.now)


def warming(name, mean, bias):
    def generate(rng):
        for start in range(0, 10**9, 1000):
            fading = bias * np.exp(-np.arange(start, start + 1000) / 3000)
            yield mean + fading + rng.normal(size=1000)

    return rs.System.from_series(generate, name=name)


def leaking():
    log = []

    def day(level, rng):
        log.extend(rng.normal(level, 1, 50))
        return statistics.fmean(log)

    return [rs.System.from_function(day, {"level": x}) for x in (5, 2, 12)]


def systems(model, metric, design, plans):
    return [rs.System(model, plan, metric=metric, design=design) for plan in plans]


def queues(design, **values):
    return systems(rs.models.mmc, "wait", design, rs.grid(arrival_rate=1, **values))


def wages_and_waits(metrics):
    return 30 * metrics["servers"] + 3 * metrics["wait"]


def faulty():
    """The systems, the procedure, any more options, and how many studies.

    The goal is "min", and one system is the best by more than delta: the first, or ``best``.
    """
    day, raw = rs.Replications(480), rs.SteadyState
    plans = [{"work": 0.9, "order": "oldest"}, {"work": 1.3, "order": "shortest"}]
    kits = [rs.grid(kits=[40, 10], waits_for_all=waits) for waits in (True, False)]
    wards = [{"beds": 7, "stay": 1.2}, {"beds": 90, "stay": 20}]
    shifts = [{"night": 10, "day": 15}, {"night": 25, "day": 7.5}]
    # The second desk serves the newest quickly, and never gets to a third of its customers.
    starving = [plan | {"watched": True} for plan in (plans[0], {"work": 1.5, "order": "newest"})]
    return {
        "left waiting: an overloaded desk": (
            systems(desk, "wait", day, plans),
            rs.KN(0.5, n0=20),
            {},
            50,
        ),
        "left waiting: jobs in a Store": (systems(inbox, "hours", day, plans), rs.KN(0.01), {}, 50),
        "the same desk with sim.span": (
            systems(desk, "wait", day, [p | {"span": True} for p in plans]),
            rs.KN(0.5),
            {},
            50,
        ),
        "a queue that grows in a long run": (
            systems(desk, "wait", raw(100, batch_size=500), starving),
            rs.KN(2),
            {},
            40,
        ),
        "stranded jobs, the model's process waiting": (
            systems(shop, "done at", rs.Replications(), kits[0]),
            rs.KN(1),
            {},
            100,
        ),
        "stranded jobs, nothing waiting for them": (
            systems(shop, "done at", rs.Replications(), kits[1]),
            rs.KN(1),
            {},
            100,
        ),
        "a list of results that is never cleared": (leaking, rs.KN(1), {"best": 1}, 200),
        "initial bias, low start of a rival": (
            [warming("best", 0, 0), warming("worse", 0.301, -0.7)],
            KNPlus(0.3),
            {"crn": False},
            200,
        ),
        "initial bias, high start of the best": (
            [warming("best", 0, 0.7), warming("worse", 0.301, 0)],
            KNPlus(0.3),
            {"crn": False},
            200,
        ),
        'an empty ward, warmup="auto"': (
            systems(ward, "wait", rs.Replications(365, "auto"), wards),
            rs.KN(0.2),
            {},
            150,
        ),
        "the same ward, warmup=150": (
            systems(ward, "wait", rs.Replications(365, 150), wards),
            rs.KN(0.2),
            {},
            150,
        ),
        'a daily cycle, warmup="auto"': (
            systems(calls, "wait", raw("auto"), shifts),
            KNPlus(0.05),
            {},
            40,
        ),
        "a daily cycle, with cycle=": (
            systems(calls, "wait", raw(cycle=1440), shifts),
            rs.KN(0.05),
            {},
            20,
        ),
        "batches of 5 at load 0.8": (
            queues(raw(200, batch_size=5), service_rate=[1.3, 1.2]),
            rs.KN(1.5),
            {"crn": False},
            200,
        ),
        "batches of 50 at load 0.8": (
            queues(raw(200, batch_size=50), service_rate=[1.3, 1.2]),
            rs.KN(1.5),
            {"crn": False},
            200,
        ),
    }


def sound():
    runs, steady, models = rs.Replications, rs.SteadyState, rs.models
    policies = rs.grid(s=[20, 40], S=[60, 80, 100])
    lines = rs.grid(processing=[[EXPONENTIAL] * 3], buffers=[1, 2, 4])
    staff = rs.grid(work=4, servers=range(4, 14), watched=True)
    rates = [1.4, 1.5, 1.6]
    return {
        "inventory, 30 periods": (
            systems(models.inventory, "cost", runs(), policies),
            rs.KN(1),
            {},
            200,
        ),
        "inventory, steady state": (
            systems(models.inventory, "cost", steady(20, 50), policies),
            rs.KN(1),
            {},
            200,
        ),
        'inventory, warmup="auto"': (
            systems(models.inventory, "cost", runs(200, "auto"), policies[:3]),
            rs.KN(1),
            {},
            40,
        ),
        "M/M/1, replications": (
            queues(runs(300, 50), service_rate=rates),
            rs.KN(0.3, n0=20),
            {},
            100,
        ),
        "M/M/1, batches of 400": (
            queues(steady(100, batch_size=400), service_rate=rates),
            rs.KN(0.3),
            {},
            100,
        ),
        "M/M/1, raw values": (queues(steady(100), service_rate=[1.8, 2]), KNPlus(0.2), {}, 40),
        "M/M/1, automatic": (
            queues(steady("auto", batch_size="auto"), service_rate=[1.8, 2]),
            rs.KN(0.2),
            {},
            30,
        ),
        "line, replications": (
            systems(models.line, "cycle_time", runs(150, 30), lines),
            rs.KN(0.5),
            {},
            60,
        ),
        "line, time windows": (
            systems(models.line, "wip", steady(50, 200), lines),
            rs.KN(0.3),
            {},
            60,
        ),
        "AR(1), k = 10": (models.ar1_systems(np.arange(10) / 10, 0.5), KNPlus(0.1), {}, 200),
        "staffing sweep, 4 to 13 servers": (
            systems(desk, wages_and_waits, runs(240, 40), staff),
            rs.KN(3),
            {},
            100,
        ),
        "the same with sim.span": (
            systems(desk, wages_and_waits, runs(240, 40), [p | {"span": True} for p in staff]),
            rs.KN(3),
            {},
            100,
        ),
    }


def studies(listed, procedure, options, count):
    """Each study's result, or ``None`` if the model was refused."""
    options = {key: value for key, value in options.items() if key != "best"}
    for seed in range(count):
        try:
            made = listed() if callable(listed) else listed
            yield rs.select(made, procedure, goal="min", seed=seed, progress=False, **options)
        except rs.ModelError:
            yield None


def share(flags):
    mean = np.mean(flags)
    return f"{mean:.3f} ({math.sqrt(mean * (1 - mean) / len(flags)):.3f})"


def kinds(results):
    counts = Counter(code for r in results if r for code in {d.code for d in r._doubts})
    counts["refused"] = results.count(None)
    return ", ".join(f"{code} {n}" for code, n in counts.most_common() if n)


def faulty_row(name, case):
    results, best = list(studies(*case)), case[2].get("best", 0)
    wrong = [r is not None and r.best_index != best for r in results]
    silent = [w and r.guaranteed and not r.warnings for w, r in zip(wrong, results, strict=True)]
    return name, len(results), f"{np.mean(wrong):.3f}", share(silent), kinds(results)


def sound_row(name, case):
    results = list(studies(*case))
    doubted = [r is None or not r.guaranteed or bool(r.warnings) for r in results]
    return name, len(results), share(doubted), kinds(results)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=["faulty", "sound"])
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rs.RandsWarning)
    tables = {
        "faulty": (
            faulty,
            faulty_row,
            ["fault", "studies", "wrong", "wrong, guaranteed and unwarned"],
        ),
        "sound": (sound, sound_row, ["set-up", "studies", "doubted"]),
    }
    for key, (cases, row, header) in tables.items():
        if arguments.table in (None, key):
            chosen = {name: case for name, case in cases().items() if arguments.only in name}
            rows = (row(name, case) for name, case in chosen.items())
            print_table([*header, "doubts"], rows)


if __name__ == "__main__":
    main()
