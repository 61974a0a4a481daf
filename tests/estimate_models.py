"""Systems for the tests of ``estimate``. Workers can import them."""

import simpy

import rands_simpy as rs


def queue(env, sim, servers=1, load=0.5):
    desk, rng, inside = simpy.Resource(env, servers), sim.stream("customers"), [0]

    def customer(work):
        came = env.now
        inside[0] += 1
        sim.level("inside", inside[0])
        with desk.request() as turn:
            yield turn
            sim.record("wait", env.now - came)
            yield env.timeout(work)
        inside[0] -= 1
        sim.level("inside", inside[0])

    while True:
        yield env.timeout(rng.exponential(1 / load))
        env.process(customer(rng.exponential(1)))


def queues(design=None, **options):
    design = design or rs.Replications(until=60)
    return [rs.System(queue, {"servers": c}, design=design, **options) for c in (1, 2)]


def two_metrics(seed, a=0.0, b=0.0, sd=1.0):
    import numpy as np

    shared, own = np.random.default_rng(seed), np.random.default_rng([seed, int(10 * (a + 3 * b))])
    return {"a": a + sd * shared.normal() + 0.3 * own.normal(), "b": b + own.normal()}


def pairs(*means, **options):
    params = [dict(zip(("a", "b", "sd"), each, strict=False)) for each in means]
    return [
        rs.System.from_function(two_metrics, p, name=f"s{i}", **options)
        for i, p in enumerate(params)
    ]


def sampler(draw, name="s"):
    return rs.System.from_sampler(draw, name=name)
